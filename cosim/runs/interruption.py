"""Tell Ctrl-C from a fault, when it strikes inside an FMU that is written in Python."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from cosim.errors import RunError


@contextmanager
def interruptible() -> Iterator[None]:
    """Such an FMU catches the KeyboardInterrupt, and reports a fatal error of its own."""
    heard: list[int] = []

    def hear(number: int, frame: FrameType | None) -> None:
        heard.append(number)
        raise KeyboardInterrupt

    numbers = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]
    for number in numbers:
        signal.signal(number, hear)
    try:
        yield
    except RunError:
        if heard:
            raise KeyboardInterrupt from None
        raise
    finally:
        for number in numbers:
            if signal.getsignal(number) is hear:
                signal.signal(number, signal.default_int_handler)
