"""The one place where users' text files are decoded."""

from __future__ import annotations

import codecs
from pathlib import Path


def read_text(path: Path, unicode_only: bool = False) -> str:
    """A file's text with Unix line ends: UTF-8, UTF-16, or else the Western Windows code page."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}.") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError as error:
            if unicode_only:
                line = data.count(b"\n", 0, error.start) + 1
                raise ValueError(
                    f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8."
                ) from None
            text = data.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise ValueError(f"{path} is not a text file. Save it as text in UTF-8.")
    return text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
