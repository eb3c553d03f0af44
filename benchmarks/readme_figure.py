"""Draws the README's figure, which is the first one of the default simulation's report."""

from pathlib import Path

from sdr import simulate
from sdr.report.burst_figures import SIMULATED_SNR, burst_error_figure
from sdr.report.style import png_bytes

_TARGET = Path(__file__).parents[1] / "docs" / "images" / "default-run.png"

if __name__ == "__main__":
    _TARGET.write_bytes(png_bytes(burst_error_figure(simulate().rows, SIMULATED_SNR)))
