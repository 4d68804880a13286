"""Let a process that has loaded pythonfmu's binary exit cleanly.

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
    if sys.platform != "linux":
        return
    path = str(unpacked.absolute() / "binaries" / "linux64" / f"{identifier}.so")
    if sys.orig_argv:
        _binaries.add(path)
        return
    # A host that embeds Python has no command line, and there the call ends Python itself. NumPy
    # cannot start twice, so the binary must outlast the host's dlclose, and make the call at exit.
    with suppress(OSError, AttributeError):
        binary = ctypes.CDLL(path, mode=os.RTLD_NOLOAD | os.RTLD_NODELETE)
        ctypes.CDLL(None)["__cxa_atexit"](binary.finalizePythonInterpreter, None, None)


@atexit.register
def _finalise() -> None:
    for path in _binaries:
        with suppress(OSError, AttributeError):  # Unloaded by now, or not pythonfmu's.
            ctypes.CDLL(path, mode=os.RTLD_NOLOAD).finalizePythonInterpreter()
