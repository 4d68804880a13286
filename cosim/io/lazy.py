"""Public names that load on first use, so that a command starts without the heavy libraries."""

from __future__ import annotations

import ast
from pathlib import Path


def lazy_names(file: str) -> dict[str, tuple[str, str]]:
    """The module and name behind each import under a file's `if TYPE_CHECKING`."""
    blocks = (node for node in ast.parse(Path(file).read_bytes()).body if isinstance(node, ast.If))
    imports = (node for block in blocks for node in block.body if isinstance(node, ast.ImportFrom))
    return {item.name: (str(node.module), item.name) for node in imports for item in node.names}


def imported(module: str, name: str) -> object:
    return getattr(__import__(module, fromlist=[name]), name)
