"""What the readers of FMUs and of SSP packages both check in a zip archive."""

from __future__ import annotations

import lzma
import re
import zipfile
import zlib

# zipfile raises RuntimeError for a password, and its subclass for an unknown method.
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)


def escapes(name: str) -> bool:
    """Whether an entry's name leads out of the archive, on any platform."""
    return bool(re.match(r"[/\\]|[A-Za-z]:", name)) or ".." in re.split(r"[/\\]", name)
