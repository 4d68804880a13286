"""Take back the pthread keys that FMUs leak.

OpenModelica's runtime takes a key for each instance and never deletes it. glibc has 1,024 for a
process, which dies when they run out. Nothing is done here until many are in use.
"""

import ctypes
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_MANY, _NEARLY_ALL, _ALL = 128, 896, 1024
_libc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
if _libc:
    _libc.pthread_getspecific.restype = ctypes.c_void_p
_lock = threading.RLock()
_owners: dict[int, object] = {}
_last_counts: dict[str, int] = {}
"""How many keys the last instance of each FMU took."""


def are_running_out() -> bool:
    return _is_in_use(_NEARLY_ALL)


class ThreadKeys:
    """Those of one instance. To delete another's would corrupt memory, so any doubt leaves them."""

    def __init__(self, guid: str) -> None:
        self._guid = guid
        self._libraries: set[str] = set()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Around the loading and the instantiation."""
        if not _is_in_use(_MANY):
            yield
            return
        with _lock:
            keys, libraries = _keys(), _libraries()
            yield
            taken, self._libraries = _keys() - keys, _libraries() - libraries
            # A count that changes shows a library's one-off set-up, or another thread's key.
            is_habit = len(taken) == _last_counts.get(self._guid)
            _last_counts[self._guid] = len(taken)
            _owners.update(dict.fromkeys(taken, self if is_habit else None))

    def take_back(self) -> None:
        """After the unloading. Code that is still loaded may use its keys yet."""
        if not (_libc and self._libraries):
            return
        with _lock:
            is_gone = self._libraries.isdisjoint(_libraries())
            for key in [key for key, owner in _owners.items() if owner is self]:
                del _owners[key]
                if is_gone:
                    _libc.pthread_key_delete(key)


def _is_in_use(key: int) -> bool:
    """glibc gives out the lowest free key, and refuses to set one that is free."""
    return _libc is not None and not _libc.pthread_setspecific(
        key, ctypes.c_void_p(_libc.pthread_getspecific(key))
    )


def _keys() -> set[int]:
    return set(filter(_is_in_use, range(_ALL)))


def _libraries() -> set[str]:
    lines = Path("/proc/self/maps").read_text(errors="replace").splitlines()
    return {line[line.index("/") :] for line in lines if " r-xp " in line and "/" in line}
