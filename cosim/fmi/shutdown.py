"""Let a Python process that has loaded pythonfmu's binary exit cleanly.

A binary that is still loaded at exit frees its interpreter handle twice, and corrupts the heap.
Calling its `finalizePythonInterpreter` beforehand prevents that.
"""

import atexit
import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

_binaries: set[str] = set()


def finalise_at_exit(unpacked: Path, identifier: str) -> None:
    # A host that embeds Python has no command line, and there the binary ends Python itself.
    if sys.platform == "linux" and sys.orig_argv:
        _binaries.add(str(unpacked.absolute() / "binaries" / "linux64" / f"{identifier}.so"))


@atexit.register
def _finalise() -> None:
    for path in _binaries:
        with suppress(OSError, AttributeError):  # Unloaded by now, or not pythonfmu's.
            ctypes.CDLL(path, mode=os.RTLD_NOLOAD).finalizePythonInterpreter()
