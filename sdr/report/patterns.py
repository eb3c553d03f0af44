"""Polar plots of antenna patterns, seen from above."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes
from numpy.typing import ArrayLike

from dsp.antennas.pattern import TURN_RAD
from dsp.arrays import FloatArray
from sdr.report.style import curve_style, new_figure, plain_text

_MIN_RANGE_DB = 15
_MAX_RANGE_DB = 40
_MARKERS_PER_TURN = 8
_GRID_RAD = np.radians(np.arange(0, 360.5, 0.5))
_SHORT_LABEL_CHARACTERS = 22

Curves = Mapping[str, tuple[ArrayLike, ArrayLike]]


def draw_patterns(axes: Axes, curves: Curves) -> None:
    """Draw (azimuth_rad, gain_dbi) curves on polar axes: forward is up, and left is left.

    Gains more than 40 dB below the highest lie at the centre.
    """
    polar = cast(PolarAxes, axes)
    closed = {label: _closed_curve(*curve) for label, curve in curves.items()}
    rings_dbi = _rings_dbi(np.concatenate([gain_dbi for _, gain_dbi in closed.values()]))
    for index, (label, (azimuth_rad, gain_dbi)) in enumerate(closed.items()):
        # Staggered markers keep coinciding curves apart.
        marked_rad = (np.arange(_MARKERS_PER_TURN) + (index + 0.5) / len(closed)) * TURN_RAD
        marked = np.searchsorted(azimuth_rad, marked_rad / _MARKERS_PER_TURN).tolist()
        style = curve_style(index) | {"markevery": marked}
        if len(closed) == 1:
            style["marker"] = ""
        polar.plot(
            azimuth_rad, np.maximum(gain_dbi, rings_dbi[0]), label=plain_text(label), **style
        )

    polar.set_theta_zero_location("N")
    polar.set_theta_direction(1)
    angles_deg = range(0, 360, 30)
    polar.set_thetagrids(angles_deg, ["0° (forward)", *(f"{angle}°" for angle in angles_deg[1:])])
    polar.set_ylim(rings_dbi[0], rings_dbi[-1])
    polar.set_yticks(rings_dbi[1:-1], [])
    # Tick labels would lie below the curves, where one can hide a minus sign.
    label_rad = math.radians(_clearest_angle_deg(closed, rings_dbi))
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.8}
    for ring in rings_dbi[1:-1]:
        text = f"{ring} dBi".replace("-", "\u2212")
        polar.text(label_rad, ring, text, fontsize=8, ha="center", va="center", bbox=backing)
    polar.tick_params(axis="x", labelsize=9)
    polar.grid(color="0.82", linewidth=0.6)
    short = max(map(len, closed)) <= _SHORT_LABEL_CHARACTERS
    polar.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=2.8,
        ncols=2 if short else 1,
        fontsize=9,
        handlelength=3,
        frameon=False,
    )


def pattern_figure(curves: Curves, title: str) -> Figure:
    """A figure that holds one polar plot."""
    figure = new_figure(6.0, 6.4)
    axes = figure.add_subplot(projection="polar")
    draw_patterns(axes, curves)
    axes.set_title(plain_text(title), pad=12)
    return figure


def _closed_curve(azimuth_rad: ArrayLike, gain_dbi: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Samples dense enough that the line between two of them is an arc, not a chord."""
    azimuth = np.asarray(azimuth_rad, float) % TURN_RAD
    gain = np.nan_to_num(np.asarray(gain_dbi, float), nan=-999, neginf=-999)
    dense = np.union1d(azimuth, _GRID_RAD)
    return dense, np.interp(dense, azimuth, gain, period=TURN_RAD)


def _rings_dbi(gain_dbi: FloatArray) -> range:
    """The levels of the centre, the rings and the rim."""
    peak = float(gain_dbi.max())
    spread = min(max(peak - float(gain_dbi.min()) + 2, _MIN_RANGE_DB), _MAX_RANGE_DB)
    step = 5 if spread <= 25 else 10
    return range(
        step * math.floor((peak - spread) / step), step * math.ceil((peak + 0.5) / step) + 1, step
    )


def _clearest_angle_deg(
    curves: Mapping[str, tuple[FloatArray, FloatArray]], rings_dbi: range
) -> float:
    """The direction, near the vertical, in which the rings' labels are furthest from a curve."""

    def clearance_db(angle_deg: int) -> float:
        near_rad = np.radians(angle_deg + np.arange(-8, 9))
        gain_dbi = [np.interp(near_rad, *curve) for curve in curves.values()]
        return float(np.abs(np.subtract.outer(gain_dbi, rings_dbi[1:-1])).min())

    return max((345, 15, 195, 165, 315, 45, 225, 135), key=clearance_db)
