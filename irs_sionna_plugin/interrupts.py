"""Ctrl-C on the command line: at any moment, it ends in one plain `KeyboardInterrupt`.

Python raises that wherever the main thread happens to be. Inside an import, an extension module
then aborts or reports a broken install; a compiler wraps it in its own error; and a finaliser
prints it and carries on.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_S = 0.005


class _CtrlC:
    """A handler of SIGINT that raises as soon as it is safe to."""

    def __init__(self) -> None:
        self.pressed = False
        self.retry: threading.Timer | None = None

    def __call__(self, _: int, frame: FrameType | None) -> None:
        self.pressed = True
        if not _is_importing(frame):
            raise KeyboardInterrupt
        self.press_again_soon()

    def press_again_soon(self) -> None:
        self.cancel()
        self.retry = threading.Timer(_RETRY_S, _thread.interrupt_main)
        self.retry.start()

    def cancel(self) -> None:
        if self.retry is not None:
            self.retry.cancel()


@contextmanager
def quiet_ctrl_c() -> Iterator[None]:
    """Within this block Ctrl-C waits for an import to end, and whatever it breaks is not shown."""
    previous, show_unraisable = signal.getsignal(signal.SIGINT), sys.unraisablehook
    # A shell starts its background jobs with the signal ignored.
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = _CtrlC()

    def note_unraisable(lost: "sys.UnraisableHookArgs") -> None:
        if issubclass(lost.exc_type, KeyboardInterrupt):
            handler.press_again_soon()
        elif not handler.pressed:
            show_unraisable(lost)

    sys.unraisablehook = note_unraisable
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    except (Exception, SystemExit):
        if handler.pressed:
            raise KeyboardInterrupt from None
        raise
    finally:
        handler.cancel()
        signal.signal(signal.SIGINT, previous)
        sys.unraisablehook = show_unraisable


def ctrl_c_raises() -> bool:
    """Whether Ctrl-C raises in this thread, rather than being ignored or a script's own affair."""
    handler = signal.getsignal(signal.SIGINT)
    is_usual = handler is signal.default_int_handler or isinstance(handler, _CtrlC)
    return is_usual and threading.current_thread() is threading.main_thread()


def _is_importing(frame: FrameType | None) -> bool:
    # Fetching an LLVM takes minutes, in an import hook of our own that may be interrupted.
    while frame is not None and frame.f_code.co_name != "prepare_llvm":
        if frame.f_code.co_filename.startswith("<frozen importlib._bootstrap"):
            return True
        frame = frame.f_back
    return False
