"""When a search must stop: at the time limit, or on Ctrl-C."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from irs_sionna_plugin.interrupts import ctrl_c_raises


class Clock:
    """Counts down the time limit. The one-off compilation of the search does not use it up."""

    def __init__(self, limit_s: float | None = None) -> None:
        self._deadline = time.monotonic() + (limit_s or math.inf)
        self._compiling = event.TimingListener()
        self.interrupted = False
        self.timed_out = False

    @property
    def remaining_s(self) -> float:
        compiled_s = self._compiling.duration if self._compiling.done else 0.0
        return self._deadline + compiled_s - time.monotonic()

    def stopped(self) -> bool:
        """Whether to stop now. Ask only while work is left, as `timed_out` records the answer."""
        self.timed_out = self.timed_out or self.remaining_s <= 0
        return self.interrupted or self.timed_out

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this block a first Ctrl-C sets `interrupted`, and a second one raises."""

        def note_interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, raising)

        # An exception could strike inside the compiler or the LP engine, which may swallow it.
        takes_over, raising = ctrl_c_raises(), signal.getsignal(signal.SIGINT)
        if takes_over:
            signal.signal(signal.SIGINT, note_interrupt)
        try:
            with event.install_listener("numba:compile", self._compiling):
                yield
        finally:
            if takes_over:
                signal.signal(signal.SIGINT, raising)
