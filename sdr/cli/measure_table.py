"""The table that ``measure`` keeps up to date while it runs."""

import time
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table

from sdr.cli.console import say
from sdr.experiments.results import Row
from sdr.report.cells import decibels

_COLUMNS = "scheme", "combiner", "packets lost", "bursts lost", "failed", "sum-SNR", "theory"
_REDRAW_S = 0.25
_LOG_S = 10.0


class LiveTable:
    """The current level's counts on a terminal; elsewhere, a line now and then."""

    def __init__(self) -> None:
        self._live = Live(
            console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._next_s = 0.0
        self._first: tuple[int, float] | None = None

    def show(self, done: int, total: int, rows: Sequence[Row]) -> None:
        if time.monotonic() < self._next_s:
            return
        title = f"{done} of {total} bursts{self._time_left(done, total)}"
        if rows:
            first = rows[0]
            title += (
                f": {first.extra['tx_attenuation_db']:g} dB attenuation, {first.snr_db:g} dB SNR"
            )
        on_terminal = self._live.console.is_terminal
        self._next_s = time.monotonic() + (_REDRAW_S if on_terminal else _LOG_S)
        if on_terminal:
            self._live.start()
            self._live.update(_table(title, rows) if rows else title, refresh=True)
        else:
            say(title)

    def _time_left(self, done: int, total: int) -> str:
        self._first = first_done, first_s = self._first or (done, time.monotonic())
        if done == first_done:
            return ""
        minutes = (time.monotonic() - first_s) * (total - done) / (done - first_done) / 60
        return f", about {minutes:.0f} min left" if minutes >= 1 else ""

    def close(self) -> None:
        """Clear the table away. It comes back with the next ``show``."""
        self._live.stop()


def _table(title: str, rows: Sequence[Row]) -> Table:
    clipping = any(row.extra["clipped_samples"] for row in rows)
    caption = "The receiver is clipping." if clipping else "Sum-SNR is in dB."
    table = Table(*_COLUMNS, title=title, caption=caption, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(
            row.scheme,
            row.combiner,
            f"{row.packet_errors} / {row.packets}",
            f"{row.burst_errors} / {row.bursts}",
            str(row.failed_captures),
            decibels(row.sum_snr_measured),
            decibels(row.sum_snr_theory),
        )
    return table
