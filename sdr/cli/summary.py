"""The short table that ends a run."""

import contextlib
import dataclasses
import textwrap
from collections.abc import Iterator
from pathlib import Path

from sdr.cli.console import print_json, print_table, say
from sdr.engine.store import PROGRESS_FILE
from sdr.experiments.results import BurstSummary, Row
from sdr.report.answer import TARGET_TITLE, sweep_verdict, threshold_table
from sdr.report.cells import burst_error_rate, decibels

_MOST_LEVELS = 6


def print_results(results: BurstSummary, *, as_json: bool) -> None:
    """JSON for each row, or the answer and the short table; then what a reader must know."""
    if as_json:
        for row in results.rows:
            print_json(dataclasses.asdict(row))
    else:
        if table := threshold_table(results):
            print_table(table.columns, table.rows, TARGET_TITLE)
        print_paragraph(sweep_verdict(results))
        _print_summary(results)
    for heading, text in results.facts.items():
        say(f"{heading}: {text}")


def print_paragraph(text: str) -> None:
    if text:
        print(f"\n{textwrap.fill(text, 100)}\n")


@contextlib.contextmanager
def resume_hint(out: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if (out / PROGRESS_FILE).exists():
            say("Interrupted. To resume, run the same command, without --overwrite.")
        raise


def _print_summary(results: BurstSummary) -> None:
    """Burst errors at a few levels, a line for each scheme and combiner; a table for each angle."""
    has_limits = False
    angles_deg = dict.fromkeys(row.extra.get("angle_deg") for row in results.rows)
    for number, angle_deg in enumerate(angles_deg):
        rows = [
            row
            for row in results.reference_rows + results.rows
            if row.extra.get("angle_deg") == angle_deg
        ]
        curves: dict[tuple[str, str], list[Row]] = {}
        for row in sorted(rows, key=lambda row: row.snr_db):
            curves.setdefault((row.scheme, row.combiner), []).append(row)
        levels = next(iter(curves.values()))
        shown = _spread(len(levels))
        lines = [
            [
                *pairing,
                *(burst_error_rate(curve[index]) for index in shown),
                f"{decibels(curve[-1].sum_snr_measured)} ({decibels(curve[-1].sum_snr_theory)})",
            ]
            for pairing, curve in curves.items()
        ]
        headings = [f"{round(levels[index].snr_db, 1):g} dB" for index in shown]
        place = "" if angle_deg is None else f" at {angle_deg:g} degrees"
        has_limits |= any(cell.startswith("<") for line in lines for cell in line[2:])
        if number:
            print()
        print_table(
            ["scheme", "combiner", *headings, "sum-SNR"],
            lines,
            f"Burst error probability by SNR{place}; sum-SNR in dB, measured (theory)",
        )
    if has_limits:
        print("\n< marks the upper 95 % confidence limit where no burst was lost.")


def _spread(count: int) -> list[int]:
    """Indices from the first to the last, as many as fit a terminal."""
    shown = min(count, _MOST_LEVELS)
    return [round(place * (count - 1) / max(shown - 1, 1)) for place in range(shown)]
