"""How long work tells of its progress."""

from __future__ import annotations

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is done."""


def silent(task: str, share: float) -> None:
    pass
