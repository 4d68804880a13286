"""Make sure that a signal leaves time to put the hardware in a safe state."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from types import FrameType

_ENDINGS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")
    if hasattr(signal, name)
]

_users: list[None] = []
_guard = ExitStack()


@contextmanager
def _handled(
    handler: Callable[[int, FrameType | None], object] | signal.Handlers, only_fatal: bool
) -> Iterator[None]:
    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for number in _ENDINGS:
            if (now := signal.getsignal(number)) == signal.SIG_DFL or (now and not only_fatal):
                earlier[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, before in earlier.items():
            if threading.current_thread() is threading.main_thread():
                signal.signal(number, before)


@contextmanager
def as_interrupts() -> Iterator[None]:
    """While any such block is open, a signal that would end the process acts like Ctrl-C."""
    _users.append(None)
    if len(_users) == 1:
        _guard.enter_context(_handled(signal.default_int_handler, only_fatal=True))
    try:
        yield
    finally:
        _users.pop()
        if not _users:
            _guard.close()


def ignored() -> AbstractContextManager[None]:
    """A second Ctrl-C must not cut this block short."""
    return _handled(signal.SIG_IGN, only_fatal=False)
