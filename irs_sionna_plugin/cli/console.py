"""Progress and warnings, on standard error."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from irs_sionna_plugin.errors import IrsWarning
from irs_sionna_plugin.progress import listening

if TYPE_CHECKING:
    from rich.progress import Progress

REMINDER_S = 10.0


def say(text: str, *, error: bool = False) -> None:
    """Print text, whatever the terminal's encoding, and without users' control characters."""
    stream = sys.stderr if error else sys.stdout
    text = "".join(char if char.isprintable() or char == "\n" else " " for char in text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


@dataclass
class _RunningStage:
    name: str
    total: float | None
    done: float = 0.0


class _LogLines:
    """For logs: a line as each outer stage starts, and its share done from time to time."""

    def __init__(self) -> None:
        self._stages: list[_RunningStage] = []
        self._spoken = 0.0

    def start(self, name: str, total: float | None) -> None:
        self._stages.append(_RunningStage(name, total))
        if len(self._stages) == 1:
            self._say(f"{name} ...")

    def advance(self, amount: float) -> None:
        stage = self._stages[-1]
        stage.done += amount
        if stage.total and time.monotonic() - self._spoken > REMINDER_S:
            self._say(f"  {stage.name}: {min(stage.done / stage.total, 1):.0%}")

    def finish(self, name: str, seconds: float) -> None:
        self._stages.pop()
        if not self._stages and seconds >= 1:
            self._say(f"  took {seconds:.1f} s")

    def _say(self, text: str) -> None:
        self._spoken = time.monotonic()
        say(text, error=True)


class _TerminalBars:
    """For terminals: a bar for each running stage, and a line for each slow one that ends."""

    def __init__(self) -> None:
        self._bars: Progress
        self._depth = 0

    def start(self, name: str, total: float | None) -> None:
        from rich import console, progress

        if not self._depth:
            self._bars = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._bars.start()
        self._depth += 1
        self._bars.add_task(name, total=total)

    def advance(self, amount: float) -> None:
        self._bars.advance(self._bars.task_ids[-1], amount)

    def finish(self, name: str, seconds: float) -> None:
        self._bars.remove_task(self._bars.task_ids[-1])
        self._depth -= 1
        if not self._depth:
            self._bars.stop()
            if seconds >= 0.5:
                say(f"{name}: {seconds:.1f} s", error=True)


@contextmanager
def reporting() -> Iterator[None]:
    """Show the stages and this package's warnings, each warning once."""
    show_other, seen = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: object) -> None:
        if not issubclass(category, IrsWarning):
            if sys.warnoptions:  # a library's warning is for developers, who set PYTHONWARNINGS
                show_other(message, category, *place)  # type: ignore[arg-type]
        elif str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}", error=True)

    with (
        warnings.catch_warnings(),
        listening(_TerminalBars() if sys.stderr.isatty() else _LogLines()),
    ):
        warnings.simplefilter("always", IrsWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield
