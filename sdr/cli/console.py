"""What commands show: results on standard output, progress and messages on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sdr.formats.output import json_text


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print(message, file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    """One line of JSON."""
    print(json_text(value))


def print_table(columns: Sequence[str], rows: Sequence[Sequence[str]], title: str = "") -> None:
    """A table whose cells are plain text, and are never cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    headings = (Column(column, overflow="fold") for column in columns)
    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*row)
    if title:
        print(title)
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(table)


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A bar that appears at the first call of the function it yields, with (done, total)."""
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), redirect_stdout=False)
    task = bar.add_task(description, total=None)

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
