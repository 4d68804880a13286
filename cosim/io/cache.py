"""The user's cache folder. All in it can be made again, so a fault there is never an error."""

import os
import tempfile
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("COSIM_CACHE") or platformdirs.user_cache_dir("thermal-cosim"))


def store(path: Path, text: str) -> bool:
    """Whether it could be written. Several processes may do so at once."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
            file.write(text)
        # Numba checks a source's time stamp, which must not depend on who won the race.
        os.utime(file.name, (1e9, 1e9))
        Path(file.name).replace(path)
    except OSError:
        return False
    return True
