"""Tell the caller how far long work has come."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

OnProgress = Callable[[str], None]
_Item = TypeVar("_Item")
_EVERY_S = 3.0


def quiet(message: str) -> None:
    """For callers who want no progress."""


def counted(items: Iterable[_Item], total: int, step: str, on_progress: OnProgress) -> Iterator[_Item]:
    """Name the step as it begins, and give its count every few seconds."""
    on_progress(step)
    told_s = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if done < total and time.monotonic() - told_s >= _EVERY_S:
            on_progress(f"{step}: {done} of {total}")
            told_s = time.monotonic()
