"""The figure of observed rates with fitted lines."""

import numpy as np

from studybase.report.document import Publication, TrendFigure, TrendPoint, TrendSeries
from studybase.report.figures.canvas import Canvas
from studybase.report.figures.trend import draw_trend
from studybase.report.figures.write import write_figures

YEARS = list(range(2001, 2011))


def series(name, level, hidden=()):
    points = [
        TrendPoint(
            year=year,
            interval=(level + year % 2, level - 1, level + 2),
            fitted=level + abs(year - 2006) / 4,
            is_joinpoint=year == 2006,
        )
        for year in YEARS
        if year not in hidden
    ]
    return TrendSeries(name=name, points=points)


def figure(*each):
    return TrendFigure(name="trend", caption="", series=each, years=YEARS, axis="Rate")


def test_nothing_is_drawn_at_or_across_a_hidden_year():
    axes = draw_trend(figure(series("", 5, hidden=[2004])), Canvas(["DejaVu Sans"])).axes[0]
    line, *marks = axes.lines
    assert np.array(YEARS)[np.isnan(line.get_ydata())].tolist() == [2004]
    assert {x for mark in marks for x in mark.get_xdata()} == set(YEARS) - {2004}


def test_each_series_is_named_in_the_file(tmp_path):
    blocks = [figure(series("Women", 5), series("Men", 9, hidden=[2003]))]
    write_figures(Publication(title="", subtitle="", headlines=[], blocks=blocks), tmp_path)
    drawn = (tmp_path / "trend.svg").read_text()
    assert "Women" in drawn and "Men" in drawn
