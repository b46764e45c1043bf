"""Progress bars: on standard error, or in a notebook's cell."""

import html
import importlib
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Protocol

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_REDRAW_SECONDS = 0.2


class Report(Protocol):
    def __call__(self, stage: str, done: int, at_least: int = 0, /) -> None:
        """Show how much is done. `at_least` raises the total, as more work has come up."""


@contextmanager
def progress_bar(title: str, total: int, show: bool | None) -> Iterator[Report]:
    """A bar that lasts for the block. With show=None, only a terminal or a notebook gets one."""
    console = Console(stderr=True)
    if console.is_jupyter and show is not False:
        yield from _in_notebook(title, total)
        return
    columns = (
        TextColumn("{task.description:<28}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    hidden = not (console.is_terminal if show is None else show)
    with Progress(*columns, console=console, disable=hidden, redirect_stdout=False) as progress:
        bar = progress.add_task(title, total=total)

        def report(stage: str, done: int, at_least: int = 0) -> None:
            progress.update(bar, description=f"{title} {stage}", completed=done, total=max(total, at_least))

        yield report


def _in_notebook(title: str, total: int) -> Iterator[Report]:
    """Plain HTML, which every front end shows. Rich's own bar would need ipywidgets."""
    handle = importlib.import_module("IPython.display").DisplayHandle()
    began = drawn = time.monotonic()
    stage, done = "", 0

    def bundle() -> dict[str, str]:
        elapsed = timedelta(seconds=round(time.monotonic() - began))
        text = f"{title} {stage}".strip() + f": {done:,} of {total:,}, {elapsed}"
        bar = f'<progress value="{done}" max="{total}"></progress>'
        return {"text/plain": text, "text/html": f"{bar} {html.escape(text)}"}

    def report(new_stage: str, count: int, at_least: int = 0) -> None:
        nonlocal stage, done, drawn, total
        is_due = new_stage != stage or time.monotonic() - drawn > _REDRAW_SECONDS
        stage, done, total = new_stage, count, max(total, at_least)
        if is_due:
            handle.update(bundle(), raw=True)
            drawn = time.monotonic()

    handle.display(bundle(), raw=True)
    try:
        yield report
    finally:
        handle.update(bundle(), raw=True)
