"""Values as JSON holds them, and hashes of files."""

import hashlib
import json
from pathlib import Path
from typing import Any

JsonObject = dict[str, Any]
"""A JSON object, whose shape its reader checks."""


def plain(value: object) -> Any:
    """As it would be after a trip through JSON."""

    def converted(other: object) -> object:
        return other.tolist() if hasattr(other, "tolist") else str(other)

    return json.loads(json.dumps(value, default=converted, skipkeys=True))


def digest(path: str | Path) -> str:
    """Of a file, or of the names in a folder. Empty if it cannot be read."""
    try:
        if Path(path).is_dir():
            names = sorted(each.name for each in Path(path).iterdir())
            return hashlib.sha256(json.dumps(names).encode()).hexdigest()
        if not Path(path).is_file():
            return ""
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return ""
