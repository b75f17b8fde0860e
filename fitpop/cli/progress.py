"""A sign of life on a terminal while a command works: its stage, a bar and the time so far."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

PATIENCE = 1.5  # seconds; for shorter work a bar only flickers
REFRESHES = 4  # a second; each takes the interpreter from the work


class _Indicator:
    """One line on stderr. A timer's thread first draws it, so the work need not report at all."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.finished = False
        self.bar: Any = None
        self.fields: dict[str, Any] = {"description": "Working", "total": None, "count": ""}

    def appear(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeElapsedColumn

        with self.lock:
            if self.finished:
                return
            self.bar = Progress(
                *("{task.description}", BarColumn(), "{task.fields[count]}", TimeElapsedColumn()),
                console=Console(stderr=True),
                transient=True,
                refresh_per_second=REFRESHES,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self.bar.add_task(**self.fields)
            self.bar.tasks[0].start_time -= PATIENCE
            self.bar.start()

    def update(self, label: str, done: int = 0, total: int | None = None) -> None:
        """With no total, or none left to do, the bar pulses."""
        known = total is not None and done < total
        with self.lock:
            count = f"{done}/{total}" if known else ""
            self.fields = {"description": label, "completed": done, "count": count}
            self.fields["total"] = total if known else None
            if self.bar is not None:
                task = self.bar.tasks[0]
                task.total = self.fields["total"]  # `update` takes None for no change
                self.bar.update(task.id, **self.fields)

    def finish(self) -> None:
        with self.lock:
            self.finished = True
            if self.bar is not None:
                self.bar.stop()
                self.bar = None


_INDICATOR: ContextVar[_Indicator | None] = ContextVar("indicator", default=None)


@contextmanager
def indicating() -> Iterator[None]:
    """Around a command: if stderr is a terminal, show the line once the work proves long."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    indicator = _Indicator()
    token = _INDICATOR.set(indicator)
    timer = threading.Timer(PATIENCE, indicator.appear)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        indicator.finish()
        _INDICATOR.reset(token)


def stage(label: str) -> Callable[[int, int], None]:
    """Name the work that now begins. It may report (done, total) to the function returned."""
    indicator = _INDICATOR.get()
    if indicator is None:
        return lambda done, total: None
    indicator.update(label)
    return lambda done, total: indicator.update(label, done, total)


@contextmanager
def line_cleared() -> Iterator[None]:
    """Take the line away while something else is printed."""
    indicator = _INDICATOR.get()
    if indicator is None:
        yield
        return
    with indicator.lock:
        if indicator.bar is not None:
            indicator.bar.stop()
        yield
        if indicator.bar is not None:
            indicator.bar.start()
