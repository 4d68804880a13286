"""The child process of an isolated FMU. Its arguments are its pipe, its parent and its folder."""

from __future__ import annotations

import os
import shutil
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import NoReturn


def _vanish(home: str) -> NoReturn:
    """Leave nothing behind, where the parent is gone and cannot see to it."""
    shutil.rmtree(home, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _watch(parent: int, home: str) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    _vanish(home)


def main(descriptor: str, parent: str, home: str) -> None:
    threading.Thread(target=_watch, args=(int(parent), home), daemon=True).start()
    os.set_inheritable(int(descriptor), False)
    pipe = Connection(int(descriptor))
    try:
        kind, setup = pipe.recv()
        session = kind(setup)
        while True:
            method, arguments = pipe.recv()
            try:
                answer = True, None if method == "started" else getattr(session, method)(*arguments)
            except Exception as error:
                answer = False, str(error)
            pipe.send(answer)
    except (EOFError, ConnectionError):
        time.sleep(5)  # The parent ends this process now, or else the watch does.
        _vanish(home)


if __name__ == "__main__":
    main(*sys.argv[1:])
