"""Progress of long work: shown on a terminal, silent in a pipe and when called from Python."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def shown_on_terminal() -> Iterator[None]:
    """Draws every `task` begun inside this block, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description} {task.fields[detail]}", markup=False)
    columns = (SpinnerColumn(), text, BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        token = _display.set(display)
        try:
            yield
        finally:
            _display.reset(token)


@contextmanager
def task(description: str, total: int | None = None) -> Iterator[Callable[[str], None]]:
    """Names a piece of long work. Call what it yields after each step, with a short detail to show."""
    display = _display.get()
    if display is None:
        yield lambda detail: None
        return
    task_id = display.add_task(description, total=total, detail="")
    try:
        yield lambda detail: display.update(task_id, advance=1, detail=detail)
    finally:
        display.remove_task(task_id)
