"""Where a name that a user wrote leads. On a cluster's worker, that is to a copy of the file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

Lookup = tuple[str, str]
"""A folder with its links resolved, and a name as it was written."""

copies: dict[Lookup, Path] = {}
_logs: list[dict[Lookup, Path]] = []


def located(folder: Path, name: str | Path) -> Path:
    """It need not exist."""
    path = folder / os.path.expanduser(name)  # noqa: PTH111  Path's own raises for ~nobody.
    if copies or _logs:
        lookup = str(folder.resolve()), str(name)
        if lookup in copies and path.resolve() != copies[lookup]:
            path = copies[lookup]
        for log in _logs:
            log[lookup] = path.resolve()
    return path


@contextmanager
def logged() -> Iterator[dict[Lookup, Path]]:
    """All that is looked up in the block."""
    log: dict[Lookup, Path] = {}
    _logs.append(log)
    try:
        yield log
    finally:
        _logs[:] = [other for other in _logs if other is not log]
