"""A joinpoint trend: its sentence, its table of annual changes, and its figure."""

from collections.abc import Callable, Iterator

from studybase.analysis.result import Estimate
from studybase.disclosure.release import Shown
from studybase.disclosure.screening import HiddenEstimate
from studybase.estimate.joinpoint import default_joinpoints
from studybase.harmonize.calendar_years import first_years
from studybase.phrases import listed
from studybase.report.document import (
    Block,
    Row,
    TableBlock,
    TrendFigure,
    TrendPoint,
    TrendSeries,
    even_parts,
    group_row,
    level_row,
    row,
)
from studybase.report.formatting import (
    analysis_text,
    capital,
    estimate_text,
    interval_texts,
    quantity_text,
    subgroup_text,
)
from studybase.report.sections.descriptions import of_outcome
from studybase.report.sections.significance import p_cell
from studybase.study.model import Study

AVERAGE, SEGMENT, FITTED = "average_annual_percent_change", "annual_percent_change", "fitted_rate"
OF_TRENDS = (AVERAGE, SEGMENT, FITTED)
MOST_SERIES, MOST_FIGURES = 4, 15
IF_BENDS_ARE_RIGHT = (
    "A segment's change and its interval hold only if the number of bends is right, and a slight "
    "bend is often missed. A bend may also be false, above all where a survey's errors carry over "
    "from year to year. The average depends on the bends much less."
)


def _average(shown: Shown) -> Estimate:
    return _rows(shown, AVERAGE)[0]


def trend_finding(study: Study, shown: Shown) -> str:
    """As a clause, for the opening of the report."""
    average, segments = _average(shown), _segments(shown)
    rate = quantity_text(_observed(study, shown)) + of_outcome(study)
    if isinstance(average, HiddenEstimate):
        return f"the average annual change in the {rate} is hidden by disclosure control"
    change, low, high = interval_texts(average)
    ends = _ends(segments)
    if years := ends[1:-1]:
        bends = f"{'a bend' if len(years) == 1 else 'bends'} in {listed(map(str, years))}"
    else:
        bends = "no bend found" if _seeks_bends(study, shown) else "no bend sought"
    return (
        f"the {rate} changed on average by {change}% a year (95% CI {low} to {high}) from "
        f"{ends[0]} to {ends[-1]}, with {bends}"
    )


def joinpoints(study: Study, shown: Shown) -> Iterator[Block]:
    subgroups = [each for each in shown.subgroups if each.result.status == "ok"]
    rows = _changes(shown, row)
    if subgroups:
        rows = [group_row("Overall"), *_changes(shown, level_row)]
    for each in subgroups:
        rows.append(group_row(subgroup_text(study, each.result.by, each.result.level)))
        rows += _changes(each, level_row)
    rate = quantity_text(_observed(study, shown)) + of_outcome(study)
    yield TableBlock(
        caption=f"The annual percent change in the {rate}, from '{analysis_text(shown)}'",
        header=["Years", "Percent a year (95% CI)", "p"],
        rows=rows,
        footnote=IF_BENDS_ARE_RIGHT,
    )
    yield from _figures(study, shown, subgroups)


def _rows(shown: Shown, quantity: str) -> list[Estimate]:
    return [each for each in shown.result.estimates if each.quantity == quantity]


def _segments(shown: Shown) -> list[Estimate]:
    return [each for each in _rows(shown, SEGMENT) if not isinstance(each, HiddenEstimate)]


def _ends(segments: list[Estimate]) -> list[int]:
    """The first year, the joinpoints and the last year."""
    return sorted({int(year) for each in segments for year in each.level.split("-")})


def _seeks_bends(study: Study, shown: Shown) -> bool:
    most = study.analyses[shown.result.name].joinpoints
    return bool(default_joinpoints(len(_rows(shown, FITTED))) if most is None else most)


def _observed(study: Study, shown: Shown) -> str:
    return "standardized_rate" if study.analyses[shown.result.name].standardize else "crude_rate"


def _changes(shown: Shown, make: Callable[..., Row]) -> list[Row]:
    named = [("Average over all years", _average(shown))]
    named += [(each.level.replace("-", " to "), each) for each in _segments(shown)]
    return [make(name, estimate_text(each), p_cell(each)) for name, each in named]


def _figures(study: Study, shown: Shown, subgroups: list[Shown]) -> Iterator[TrendFigure]:
    """One for everyone, and then as many as the subgroups need."""
    quantity, analysis = _observed(study, shown), study.analyses[shown.result.name]
    levels = {e.level for part in (shown, *subgroups) for e in _rows(part, quantity) if e.level}
    years = sorted(first_years(list(levels)))
    whole = _series(shown, quantity)
    of_subgroups = [series for each in subgroups if (series := _series(each, quantity)).points]
    groups = ([[whole]] if whole.points else []) + even_parts(of_subgroups, MOST_SERIES)
    for number, group in enumerate(groups[:MOST_FIGURES], 1):
        points = [point for series in group for point in series.points]
        by = f" and {study.label(analysis.by)}" if analysis.by and group[0].name else ""
        caption = (
            f"{capital(quantity_text(quantity))}s{of_outcome(study)} by "
            f"{study.label(analysis.exposure)}{by}, with 95% confidence intervals and the fitted "
            f"lines, from '{analysis_text(shown)}'."
        )
        if any(each.is_joinpoint for each in points):
            caption += " Rings mark the joinpoints."
        if any(each.is_unreliable for each in points):
            caption += " Hollow marks are unreliable."
        if number == MOST_FIGURES < len(groups):
            caption += " The other subgroups are not drawn; see the tables."
        yield TrendFigure(
            name=f"trend-{shown.result.name}-{number}",
            caption=caption,
            series=list(group),
            years=list(years),
            axis=f"{capital(quantity_text(quantity))} {analysis.rate_unit}",
        )


def _series(shown: Shown, quantity: str) -> TrendSeries:
    rates = [each for each in _rows(shown, quantity) if each.estimate is not None]
    fitted = {each.level: each.estimate for each in _rows(shown, FITTED)}
    bends = _ends(_segments(shown))[1:-1]
    points = [
        TrendPoint(
            year=year,
            interval=(rate.estimate or 0, rate.conf_low, rate.conf_high),
            is_unreliable=rate.reliability == "unreliable",
            fitted=fitted.get(rate.level),
            is_joinpoint=year in bends,
        )
        for year, rate in zip(first_years([each.level for each in rates]), rates, strict=True)
    ]
    return TrendSeries(name=shown.result.level, points=points)
