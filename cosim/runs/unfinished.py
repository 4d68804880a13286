"""Hold a folder for one run, with the place in it for the work that is not finished."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cosim.errors import InputError
from cosim.results.folder import UNFINISHED


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """A second run would take this one for a run that was killed."""
    home = folder / UNFINISHED
    try:
        home.mkdir(parents=True, exist_ok=True)
    except (PermissionError, FileExistsError) as error:
        raise InputError(f"{error.filename} cannot be written to: {error.strerror}.") from None
    with _locked(folder):
        try:
            yield
        finally:
            with suppress(OSError):
                home.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"--out: another run is writing to {folder}.") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(descriptor)
