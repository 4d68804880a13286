"""Give an unpacked FMU a path that needs no escaping.

An FMU learns its place from a URI, which many decode in part or not at all. pythonfmu's binary
then crashes, and EnergyPlusToFMU puts the path into a shell command without quotes.
"""

import os
import sys
from pathlib import Path
from urllib.parse import quote

from cosim.errors import InputError

_descriptors: dict[tuple[int, int], int] = {}
"""Of the temporary folders, by device and inode. They stay open."""


def plain_path(unpacked: Path) -> Path:
    """The same folder. Its last two names are ours, and the rest is the user's TMPDIR."""
    escaped = quote(os.fsencode(unpacked.as_posix()), safe="/:")
    if "%" not in escaped:
        return unpacked
    temporary, process = unpacked.parents[1], Path("/proc/self")
    if sys.platform == "linux" and process.is_dir():
        status = temporary.stat()
        if (key := (status.st_dev, status.st_ino)) not in _descriptors:
            _descriptors[key] = os.open(temporary, os.O_PATH)
        # By the process's number, so that the programs that an FMU starts can use it too.
        return process.resolve() / "fd" / str(_descriptors[key]) / unpacked.relative_to(temporary)
    if "%" in escaped.replace("%20", "") and (unpacked / "resources/slavemodule.txt").exists():
        raise InputError(
            f"pythonfmu cannot run in {temporary}. "
            "Set TMPDIR to a folder whose path has only ASCII letters, digits and spaces."
        )
    return unpacked
