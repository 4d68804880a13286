"""Put a full disk, or the like, into words."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.errors import RunError

_WRITE_FAULTS: dict[int | None, str] = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "a file has reached the greatest size allowed",
    errno.EROFS: "the disk is read-only",
    errno.EIO: "the disk reports an error",
}


@contextmanager
def writing_to(folder: Path, advice: str = "") -> Iterator[None]:
    """Around writing. Raises RunError for a fault of the disk."""
    try:
        yield
    except OSError as error:
        if error.errno not in _WRITE_FAULTS:
            raise
        raise RunError(
            f"{folder} cannot be written to: {disk_fault(error)}. {advice}".strip()
        ) from None


def disk_fault(error: OSError) -> str:
    return _WRITE_FAULTS.get(error.errno) or error.strerror or str(error)
