"""One look for every figure: curves differ in dash and marker, so they read in grey."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)), (0, (8, 3)), (0, (1, 3)))
_MARKERS = ("x", "o", "s", "^", "D", "v", "+")
_MARKER_SIZES = (6, 10, 6.5, 6, 4, 8, 8)


def new_figure(width_in: float = 7.0, height_in: float = 4.4) -> Figure:
    """A figure that needs no display and no global state."""
    return Figure(figsize=(width_in, height_in), layout="constrained")


def curve_style(index: int) -> dict[str, Any]:
    """Keywords for ``plot``. Markers are hollow and of different sizes, so equal curves show."""
    index %= len(_COLOURS)
    return {
        "color": _COLOURS[index],
        "linestyle": _DASHES[index],
        "linewidth": 1.5,
        "marker": _MARKERS[index],
        "markersize": _MARKER_SIZES[index],
        "markerfacecolor": "none",
    }


def label_axes(axes: Axes, x_label: str, y_label: str, title: str = "") -> None:
    """Name both axes, with their units, and add a light grid."""
    axes.set(xlabel=x_label, ylabel=y_label, title=title)
    axes.grid(color="0.88", linewidth=0.6)
    axes.set_axisbelow(True)


def plain_text(name: str) -> str:
    """A user's name for a label: Matplotlib reads ``$`` as mathematics and hides ``_name``."""
    escaped = name.replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def png_bytes(figure: Figure) -> bytes:
    """The figure as a PNG image."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()
