"""Named stages of long work. Silent unless a listener, such as the command line, is set."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Listener(Protocol):
    """Receives the start, the progress and the end of each stage. Stages may nest."""

    def start(self, name: str, total: float | None) -> None: ...

    def advance(self, amount: float) -> None: ...

    def finish(self, name: str, seconds: float) -> None: ...


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the stages inside this block to `listener`, or silence them with None."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(name: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Mark a stage. Yields a function that takes the amount of `total` just done."""
    listener = _listener.get()
    if listener is None:
        yield lambda amount: None
        return
    started = time.perf_counter()
    listener.start(name, total)
    try:
        yield listener.advance
    finally:
        listener.finish(name, time.perf_counter() - started)
