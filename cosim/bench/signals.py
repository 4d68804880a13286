"""Make sure that a signal leaves time to put the hardware in a safe state."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_ENDINGS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextmanager
def _handled(handler: Any, only_fatal: bool) -> Iterator[None]:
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


def as_interrupts() -> Any:
    """In this block, a signal that would end the process at once acts like Ctrl-C."""
    return _handled(signal.default_int_handler, only_fatal=True)


def ignored() -> Any:
    """A second Ctrl-C must not cut this block short."""
    return _handled(signal.SIG_IGN, only_fatal=False)
