"""What the readers of FMUs and of SSP packages both check in a zip archive."""

import lzma
import re
import zipfile
import zlib

from cosim.errors import InputError

# zipfile raises RuntimeError for a password, and its subclass for an unknown method.
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)
MOST_UNPACKED_BYTES, MOST_ENTRIES, MOST_XML_BYTES = 10**10, 200_000, 10**9


def check_size(archive: zipfile.ZipFile) -> None:
    """zipfile never yields more than an entry's stated size, so nothing need be unpacked."""
    entries = archive.infolist()
    if len(entries) > MOST_ENTRIES:
        raise InputError(f"it holds {len(entries):,} files, above the limit of {MOST_ENTRIES:,}.")
    sizes = {"it": (sum(entry.file_size for entry in entries), MOST_UNPACKED_BYTES)}
    for entry in entries:
        if entry.filename == "modelDescription.xml":
            sizes[f"its {entry.filename}"] = entry.file_size, MOST_XML_BYTES
    for what, (size, most) in sizes.items():
        if size > most:
            raise InputError(
                f"{what} unpacks to {size / 1e6:,.0f} MB, above the limit of {most / 1e6:,.0f} MB."
            )


def escapes(name: str) -> bool:
    """Whether an entry's name leads out of the archive, on any platform."""
    return bool(re.match(r"[/\\]|[A-Za-z]:", name)) or ".." in re.split(r"[/\\]", name)
