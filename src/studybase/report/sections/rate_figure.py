"""An analysis's figure of rates, which runs along the years if there are any."""

import math
import re
from collections.abc import Sequence

from studybase.analysis.result import Estimate
from studybase.disclosure.release import Shown
from studybase.methods.catalog import method_of
from studybase.report.document import RateFigure, RatePoint, TrendFigure, TrendPoint, TrendSeries
from studybase.report.formatting import analysis_text, capital, quantity_text
from studybase.report.sections.descriptions import labels, of_outcome
from studybase.report.sections.rates import Quantities, by_level, has_fitted_rates, overall
from studybase.study.model import Study

MOST_SERIES, MOST_POINTS = 6, 60  # the table has them all
HOLLOW = " Hollow marks are unreliable."
_YEAR = re.compile(r"(1[89]|2[01])\d\d(?!\d)")


def rate_figure(study: Study, shown: Shown) -> RateFigure | TrendFigure | None:
    parts = [each for each in (shown, *shown.subgroups) if overall(each)]
    levels = list(dict.fromkeys(level for part in parts for level in _lines(study, part)))
    subgroups = [part for part in parts if part.result.subgroup]
    analysis = study.analyses[shown.result.name]
    if not parts or method_of(analysis).is_trend:  # which draws its own
        return None
    if has_fitted_rates(analysis) and are_years(levels) and all(map(str.isdigit, levels)):
        drawn = subgroups if 0 < len(subgroups) <= MOST_SERIES else [shown]
        return _with_fitted_line(study, shown, drawn, sorted(map(float, levels)))
    return _with_points(study, shown, subgroups, levels)


def are_years(levels: Sequence[str]) -> bool:
    """Whether each starts with a year of its own, as 2012 and 2013-2014 do."""
    starts = {found[0] for level in levels if (found := _YEAR.match(level))}
    return len(starts) == len(levels) > 1


def observed(study: Study, shown: Shown) -> str:
    """The quantity that leads: a regression's standardized rates are fitted, and do not."""
    analysis = study.analyses[shown.result.name]
    is_direct = analysis.standardize and not has_fitted_rates(analysis)
    return "standardized_rate" if is_direct else "crude_rate"


def _lines(study: Study, part: Shown) -> dict[str, Quantities]:
    return by_level(study, part) or {"": overall(part)}


def _value(estimate: Estimate | None) -> float | None:
    value = estimate.estimate if estimate else None
    return value if value is not None and math.isfinite(value) else None


def _with_fitted_line(
    study: Study, shown: Shown, parts: list[Shown], years: list[float]
) -> TrendFigure | None:
    series = []
    for part in parts:
        points = [
            TrendPoint(
                year=float(level),
                interval=(value, rate.conf_low, rate.conf_high),
                is_unreliable=rate.reliability == "unreliable",
                fitted=_value(own.get("standardized_rate")),
            )
            for level, own in by_level(study, part).items()
            if (value := _value(rate := own["crude_rate"])) is not None
        ]
        if points:
            series.append(TrendSeries(name=part.result.level, points=points))
    if not series:
        return None
    analysis = study.analyses[shown.result.name]
    caption = _caption(study, shown, "crude_rate", [analysis.exposure, parts[0].result.by])
    caption += " Points are observed, and lines are fitted by the model"
    if others := analysis.variables[1:]:
        caption += f", with the same distribution of {labels(study, others)} in every year"
    is_hollow = any(point.is_unreliable for each in series for point in each.points)
    return TrendFigure(
        name=f"rates-{shown.result.name}",
        caption=f"{caption}.{HOLLOW if is_hollow else ''}",
        series=series,
        years=years,
        axis=f"Rate {analysis.rate_unit}",
    )


def _with_points(
    study: Study, shown: Shown, subgroups: list[Shown], levels: list[str]
) -> RateFigure | None:
    analysis, quantity = study.analyses[shown.result.name], observed(study, shown)
    names = [part.result.level for part in subgroups]
    is_across = not are_years(levels) and (are_years(names) or len(names) > len(levels))
    series, places = (levels, names) if is_across else (names, levels)
    if len(series) > MOST_SERIES or (len(places) > MOST_POINTS and not are_years(places)):
        is_across, subgroups, places = False, [], levels
    points = [
        RatePoint(
            series=level if is_across else part.result.level,
            place=part.result.level if is_across else level,
            interval=(value, rate.conf_low, rate.conf_high),
            is_unreliable=rate.reliability == "unreliable",
        )
        for part in subgroups or [shown]
        for level, own in _lines(study, part).items()
        if (rate := own.get(quantity)) and (value := _value(rate)) is not None
    ]
    if not points or places == [""] or (len(places) > MOST_POINTS and not are_years(places)):
        return None
    exposure, by = analysis.exposure if any(levels) else "", str(analysis.by) if subgroups else ""
    along, apart = (by, exposure) if is_across else (exposure, by)
    if is_across:  # a subgroup that is hidden, or was not fitted, leaves a gap
        places = [part.result.level for part in shown.subgroups if not part.result.is_empty]
    order = study.variables[along].ordered_levels
    caption = _caption(study, shown, quantity, [along, apart])
    return RateFigure(
        name=f"rates-{shown.result.name}",
        caption=caption + (HOLLOW if any(each.is_unreliable for each in points) else ""),
        points=points,
        places=[place for place in order if place in places] or places,
        is_by_year=are_years(places),
        axis=f"{capital(quantity_text(quantity))} {analysis.rate_unit}",
    )


def _caption(study: Study, shown: Shown, quantity: str, variables: list[str]) -> str:
    return (
        f"{capital(quantity_text(quantity))}s{of_outcome(study)} by "
        f"{labels(study, list(filter(None, variables)))}, with 95% confidence intervals, from "
        f"'{analysis_text(shown)}'."
    )
