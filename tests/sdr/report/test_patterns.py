import numpy as np

from sdr.report.patterns import pattern_figure

AZIMUTH_RAD = np.radians([0, 90, 180, 270])


def test_forward_is_up_left_is_left_and_the_legend_is_clear():
    curve = AZIMUTH_RAD, [3, 0, -np.inf, -6]
    figure = pattern_figure({"front $x^": curve, "_same": curve}, "Title")
    figure.draw_without_rendering()
    (axes,) = figure.axes
    floor_dbi, rim_dbi = axes.get_ylim()
    centre, ahead, left = axes.transData.transform([(0, floor_dbi), (0, 0), (np.pi / 2, 0)])
    assert ahead[1] > centre[1]
    assert left[0] < centre[0]
    assert -50 <= floor_dbi < 3 < rim_dbi
    legend = axes.get_legend()
    assert len(legend.get_texts()) == 2
    for artist in (axes, *axes.get_xticklabels()):
        assert not legend.get_window_extent().overlaps(artist.get_window_extent())
    first, second = axes.lines
    assert first.get_ydata()[0] == first.get_ydata()[-1] == 3
    assert first.get_linestyle() != second.get_linestyle()
