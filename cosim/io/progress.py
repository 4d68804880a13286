"""How long work tells of its progress."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is done."""


def silent(task: str, share: float) -> None:
    pass
