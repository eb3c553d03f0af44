"""The figures of a run: burst errors against SNR, and SNR packet by packet."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from dsp.antennas.combiners import COMBINERS
from dsp.antennas.schemes import SCHEMES
from sdr.experiments.rare.curve import EstimatedCurve
from sdr.experiments.results import Row
from sdr.report.style import curve_style, label_axes, new_figure

SIMULATED_SNR = "SNR with 0 dBi antennas (dB)"
SOUNDED_SNR = "Mean SNR of the antenna pairs (dB)"
_BREP_LABEL = "Burst error probability"
_LOWEST_ESTIMATE = 1e-6
_LOWEST_PACKET_DB = -25.0
# Schemes are drawn this share of the axis apart, so that their bars do not hide each other.
_DODGE = 0.008


def burst_error_figure(rows: Sequence[Row], snr_label: str) -> Figure:
    """Counted burst errors with their intervals. A count of zero shows as its upper limit."""
    rows = [row for row in rows if row.bursts]
    figure, panels = _panels(rows, snr_label, _BREP_LABEL)
    levels_db = [row.snr_db for row in rows]
    span_db = max(np.ptp(levels_db), 2.0)
    for axes, scheme, place, curve in _curves(panels, rows):
        style = _style(scheme)
        snr_db = np.array([row.snr_db for row in curve]) + place * _DODGE * span_db
        brep, low, high = np.array([(row.brep, row.brep_low, row.brep_high) for row in curve]).T
        seen = brep > 0
        axes.plot(snr_db, np.where(seen, brep, np.nan), **style)
        axes.vlines(snr_db[seen], low[seen], high[seen], color=style["color"], linewidth=0.9)
        axes.plot(snr_db[~seen], high[~seen], **_style(scheme, linestyle="none"))
        axes.vlines(snr_db[~seen], high[~seen] / 2, high[~seen], color=style["color"], lw=0.9)
        axes.plot(snr_db[~seen], high[~seen] / 2, "v", color=style["color"], markersize=3.5)
    lowest = min(row.brep_low if row.burst_errors else row.brep_high / 2 for row in rows)
    middle_db = (min(levels_db) + max(levels_db)) / 2
    for axes in panels.values():
        axes.set(yscale="log", ylim=(min(lowest / 1.5, 0.08), 1.4))
        axes.set_xlim(middle_db - 0.56 * span_db, middle_db + 0.56 * span_db)
    return figure


def estimate_figure(rows: Sequence[Row], estimates: Sequence[EstimatedCurve]) -> Figure:
    """The fast estimate as lines, thin where it extrapolates, with the counts as markers."""
    figure, panels = _panels(rows, SIMULATED_SNR, f"{_BREP_LABEL} (estimate)")
    for estimate in estimates:
        axes = panels[estimate.combiner]
        brep = np.maximum(estimate.brep, _LOWEST_ESTIMATE / 100)
        calibrated = np.where(estimate.extrapolated, np.nan, brep)
        axes.plot(estimate.snr_db, brep, **_style(estimate.scheme, marker="none", linewidth=0.7))
        axes.plot(
            estimate.snr_db, calibrated, **_style(estimate.scheme, marker="none", linewidth=2.2)
        )
    for axes, scheme, _, curve in _curves(panels, [row for row in rows if row.burst_errors]):
        points = [(row.snr_db, row.brep) for row in curve]
        axes.plot(*np.transpose(points), **_style(scheme, linestyle="none"))
    for axes in panels.values():
        axes.set(yscale="log", ylim=(_LOWEST_ESTIMATE, 2))
    return figure


def packet_snr_figure(rows: Sequence[Row]) -> Figure:
    """Each packet of one burst: theory as lines, and what the samples showed as markers."""
    figure, panels = _panels(rows, "Packet of the burst, k", "SNR over the nominal SNR (dB)")
    for axes, scheme, _, (row, *_) in _curves(panels, rows):
        theory_db, measured_db = (
            10 * np.log10(np.maximum(snr, 10 ** (_LOWEST_PACKET_DB / 10)))
            for snr in (row.first_burst_theory, row.first_burst_measured)
        )
        axes.plot(theory_db, **_style(scheme, marker="none"))
        axes.plot(measured_db, **_style(scheme, linestyle="none"))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def angle_figure(rows: Sequence[Row]) -> Figure:
    """Measured sum-SNR against the turntable's angle."""
    figure, panels = _panels(rows, "Turntable angle (degrees)", "Normalised sum-SNR (dB)")
    for axes, scheme, _, curve in _curves(panels, rows):
        points = sorted((float(row.extra["angle_deg"] or 0), row.sum_snr_measured) for row in curve)
        angle_deg, sum_snr = np.transpose(points)
        axes.plot(angle_deg, 10 * np.log10(np.maximum(sum_snr, 1e-3)), **_style(scheme))
    return figure


def _style(scheme: str, **changes: Any) -> dict[str, Any]:
    return curve_style(list(SCHEMES).index(scheme)) | changes


def _panels(rows: Sequence[Row], x_label: str, y_label: str) -> tuple[Figure, dict[str, Axes]]:
    """One panel per combiner, under one legend of the schemes."""
    combiners = list(dict.fromkeys(row.combiner for row in rows))
    figure = new_figure(max(3.5 * len(combiners), 7.5), 4.3)
    grid = figure.subplots(1, len(combiners), sharey=True, squeeze=False)[0]
    for axes, combiner in zip(grid, combiners, strict=True):
        title = f"Receiver: {COMBINERS[combiner].label}"
        label_axes(axes, x_label, y_label if axes is grid[0] else "", title)
    handles = [
        Line2D([], [], label=SCHEMES[scheme].label, **_style(scheme))
        for scheme in dict.fromkeys(row.scheme for row in rows)
    ]
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=len(handles),
        title="Sender",
        frameon=False,
        handlelength=3.5,
    )
    return figure, dict(zip(combiners, grid, strict=True))


def _curves(
    panels: dict[str, Axes], rows: Sequence[Row]
) -> Iterator[tuple[Axes, str, float, list[Row]]]:
    """Each curve's panel, scheme, place among the schemes (0 is the middle) and rows by SNR."""
    schemes = list(dict.fromkeys(row.scheme for row in rows))
    for combiner, axes in panels.items():
        for index, scheme in enumerate(schemes):
            curve = [row for row in rows if (row.scheme, row.combiner) == (scheme, combiner)]
            if curve:
                place = index - (len(schemes) - 1) / 2
                yield axes, scheme, place, sorted(curve, key=lambda row: row.snr_db)
