"""Watch which files users' Python models look at on their own, as no scenario names those."""

import os
import sys
import tempfile
from pathlib import Path
from types import FrameType
from typing import Any

from cosim.io.plain_data import digest
from cosim.model.user_files import MODULE_PREFIX


class Reads:
    """It cannot be undone, so it is for a process that does nothing but run cases."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        """The hash of each file, or of a folder's listing. It is empty for one that is absent."""
        self._written: set[str] = set()
        self._is_busy = False
        system = (sys.prefix, sys.base_prefix, tempfile.gettempdir(), "/proc", "/sys", "/dev")
        self._system = tuple(f"{folder}{os.sep}" for folder in system)
        sys.addaudithook(self._hear)
        # Python announces no test for a file's existence, and a model may have a default.
        self._stat, os.stat = os.stat, self._watched_stat

    def _watched_stat(self, path: Any, **options: Any) -> os.stat_result:
        try:
            return self._stat(path, **options)
        except FileNotFoundError:
            self._note(path, is_written=False)
            raise

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self._note(arguments[0], bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
        elif event in ("os.listdir", "os.scandir", "os.mkdir"):
            self._note(arguments[0] or ".", event == "os.mkdir")

    def _note(self, name: object, is_written: bool) -> None:
        if self._is_busy or not isinstance(name, str | bytes | os.PathLike) or not _is_users():
            return
        path = os.path.normpath(Path(os.fsdecode(name)).absolute())
        if is_written:
            self._written.add(path)
            self.files.pop(path, None)
        elif path not in self._written and not path.startswith(self._system):
            self._is_busy = True
            try:
                self.files.setdefault(path, digest(path))
            finally:
                self._is_busy = False


def _is_users() -> bool:
    """Whether a user's model asks, directly or through a library. An import does not count."""
    frame: FrameType | None = sys._getframe(3)
    while frame:
        module = str(frame.f_globals.get("__name__"))
        if module.startswith(MODULE_PREFIX):
            return True
        if frame.f_code.co_name == "<module>" and not module.startswith("importlib"):
            return _is_beside_a_model(frame)
        if module.startswith(("importlib", "_frozen_importlib")):
            return False
        frame = frame.f_back
    return False


def _is_beside_a_model(frame: FrameType | None) -> bool:
    """For a module that is being imported: whether it is the user's own."""
    if frame is None or frame.f_code.co_filename.startswith((sys.prefix, sys.base_prefix)):
        return False
    while frame and not str(frame.f_globals.get("__name__")).startswith(MODULE_PREFIX):
        frame = frame.f_back
    return frame is not None
