"""Tables go to standard output; notes and progress go to standard error."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table

from swarm_env.support.text import printable

_LONGEST_SILENCE = 60.0  # seconds


class _Notes(Console):
    """Prints names as they are: no markup, no emoji, and no codes that steer a terminal."""

    def print(self, *objects: Any, **options: Any) -> None:
        plain = (printable(each) if isinstance(each, str) else each for each in objects)
        super().print(*plain, **options)


notes = _Notes(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], *, numbers: bool = False
) -> None:
    table = Table(
        *map(_lines, header), box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=numbers
    )
    for index, column in enumerate(table.columns):
        column.overflow = "fold"
        column.justify = "right" if numbers and index else "left"
    for row in rows:
        table.add_row(*map(_lines, row))
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:  # a file or a pipe has no edge to wrap at
        console.width = 200
    console.print(_lines(title), style="bold")
    console.print(table)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal. A log gets a line after two seconds, and then at growing intervals."""
    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    live = notes.is_terminal  # with auto_refresh, a bar that is not shown would not count either
    bar = Progress(*columns, console=notes, transient=True, disable=not live, auto_refresh=live)
    done = threading.Event()

    def log() -> None:
        pause = 2.0
        while not done.wait(pause):
            for row in bar.tasks:
                fraction = f"{row.percentage:.0f}%, " if row.total else ""
                notes.print(f"{row.description}: {fraction}{row.elapsed or 0:.0f} s")
            pause = min(4 * pause, _LONGEST_SILENCE)

    if not live:
        threading.Thread(target=log, daemon=True).start()
    try:
        with bar:
            yield bar
    finally:
        done.set()


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """Show a progress bar for work whose length is not known."""
    with progress_bar() as bar:
        bar.add_task(what, total=None)
        yield
