"""An analysis's rates: a table, and a figure that runs along the years if there are any."""

import math
import re
from collections.abc import Iterator, Sequence

from studybase.analysis.result import Estimate
from studybase.disclosure.release import Shown
from studybase.report.document import (
    Block,
    RateFigure,
    RatePoint,
    Row,
    TableBlock,
    group_row,
    level_row,
    row,
)
from studybase.report.formatting import (
    HIDDEN_TEXT,
    NOTHING,
    analysis_text,
    capital,
    count_text,
    estimate_text,
    number_text,
    quantity_text,
    subgroup_text,
)
from studybase.report.sections.descriptions import is_weighted, of_outcome
from studybase.study.model import Study

COLUMNS = ("crude_rate", "standardized_rate", "rate_difference")
BY_LEVEL = (*COLUMNS, "person_years", "total_amount")
OVERALL = {"overall_rate": "crude_rate", "overall_standardized_rate": "standardized_rate"}
MARKS = {"unreliable": "†", "review": "‡"}
FLAGS = {
    "unreliable": "† Unreliable by NCHS's standard: fewer than 10 events, as counted or in effect, "
    "or an interval wider than 160% of the rate.",
    "review": "‡ Fewer than 8 degrees of freedom, for which NCHS asks for a statistician's review.",
}
MOST_SERIES, MOST_POINTS = 6, 60  # in a figure; the table has them all
_YEAR = re.compile(r"(1[89]|2[01])\d\d(?!\d)")


def rates(study: Study, shown: Shown) -> Iterator[Block]:
    parts = [each for each in (shown, *shown.subgroups) if _by_level(each)]
    if parts:
        unit = study.analyses[shown.result.name].rate_unit
        yield _table(study, shown, parts, unit)
        yield from _figure(study, shown, parts, unit)
    if changes := [each for part in (shown, *shown.subgroups) for each in _changes(study, part)]:
        yield TableBlock(
            caption=f"The annual percent change in the rate, from '{analysis_text(shown)}'",
            header=["", "Percent a year (95% CI)"],
            rows=changes,
        )


def _by_level(shown: Shown) -> dict[str, dict[str, Estimate]]:
    found: dict[str, dict[str, Estimate]] = {}
    for each in shown.result.estimates:
        quantity = (
            each.quantity if shown.result.exposure else OVERALL.get(each.quantity, each.quantity)
        )
        if quantity in BY_LEVEL:
            found.setdefault(each.level, {})[quantity] = each
    return found


def _title(study: Study, part: Shown) -> str:
    return subgroup_text(study, part.result.by, part.result.level) if part.result.by else "Overall"


def _table(study: Study, shown: Shown, parts: list[Shown], unit: str) -> TableBlock:
    levels = [own for part in parts for own in _by_level(part).values()]
    estimates = [each for own in levels for each in own.values()]
    columns = [name for name in COLUMNS if any(name in own for own in levels)]
    exposure = shown.result.exposure
    rows = []
    for part in parts:
        if shown.subgroups:
            rows.append(group_row(_title(study, part)))
        for number, (level, own) in enumerate(_by_level(part).items()):
            cells = [_cell(own.get(name)) for name in columns]
            if number == 0 and level and "rate_difference" in columns:
                cells[-1] = "0 (reference)"
            sizes = _sizes(study, part, own)
            rows.append(
                (level_row if shown.subgroups else row)(
                    level or ("Any" if exposure else "Everyone"), *sizes, *cells
                )
            )
    notes = [text for flag, text in FLAGS.items() if any(e.reliability == flag for e in estimates)]
    if exposure and "standardized_rate" in columns:
        notes.insert(0, "Differences compare the standardized rates.")
    cases = "Weighted cases" if is_weighted(study, shown, "cases") else "Cases"
    header = [f"{capital(quantity_text(name))}\n(95% CI)" for name in columns]
    return TableBlock(
        caption=f"Rates{of_outcome(study)} {unit}, from '{analysis_text(shown)}'",
        header=[
            study.label(exposure),
            cases,
            capital(study.analyses[shown.result.name].unit),
            *header,
        ],
        rows=rows,
        footnote=" ".join(notes),
    )


def _cell(estimate: Estimate | None) -> str:
    return estimate_text(estimate) + (MARKS.get(estimate.reliability, "") if estimate else "")


def _sizes(study: Study, part: Shown, own: dict[str, Estimate]) -> tuple[str, str]:
    """Cases and their denominator. A number's values have no counts of their own in Table 2."""
    crude, time = own["crude_rate"], own.get("total_amount", own["person_years"]).estimate
    cases, years = HIDDEN_TEXT, number_text(time) if time else HIDDEN_TEXT
    is_listed = crude.level or not part.result.exposure
    if is_listed and (share := part.columns["cases"].shares.get((crude.variable, crude.level))):
        cases = count_text(share.weighted)
    elif study.disclosure and study.is_weighted:
        cases = NOTHING  # the rate may have been rounded
    elif time and crude.estimate is not None:
        cases = f"{crude.estimate * time / study.analyses[part.result.name].per:,.0f}"
    return cases, years


def _changes(study: Study, part: Shown) -> Iterator[Row]:
    for each in part.result.estimates:
        if each.quantity == "annual_percent_change":
            places = [study.label(name) for name in each.of]
            if part.result.by:
                places.append(_title(study, part))
            places += [subgroup_text(study, *among) for among in each.among.items()]
            yield row(", ".join(places), estimate_text(each))


def _figure(study: Study, shown: Shown, parts: list[Shown], unit: str) -> Iterator[RateFigure]:
    analysis, exposure = study.analyses[shown.result.name], shown.result.exposure
    # A regression's fitted rates would only draw its own line through the years.
    is_smooth = any(each.quantity == "annual_percent_change" for each in shown.result.estimates)
    is_smooth = is_smooth and not study.variables[exposure].categories
    has_standard = any("standardized_rate" in own for own in _by_level(parts[0]).values())
    quantity = "standardized_rate" if has_standard and not is_smooth else "crude_rate"
    subgroups = [part for part in parts if part.result.subgroup]
    levels = list(dict.fromkeys(level for part in parts for level in _by_level(part)))
    names = [part.result.level for part in subgroups]
    is_across = not _are_years(levels) and (_are_years(names) or len(names) > len(levels))
    series, places = (levels, names) if is_across else (names, levels)
    if len(series) > MOST_SERIES or (len(places) > MOST_POINTS and not _are_years(places)):
        is_across, subgroups, places = False, [], levels
    points = []
    for part in subgroups or [shown]:
        for level, own in _by_level(part).items():
            each, name = own.get(quantity), part.result.level
            if each and each.estimate is not None and math.isfinite(each.estimate):
                points.append(
                    RatePoint(
                        series=level if is_across else name,
                        place=name if is_across else level,
                        interval=(each.estimate, each.conf_low, each.conf_high),
                        is_unreliable=each.reliability == "unreliable",
                    )
                )
    if not points or (len(places) > MOST_POINTS and not _are_years(places)):
        return
    along = str(analysis.by) if is_across else exposure
    if not along:
        return
    order = study.variables[along].ordered_levels
    caption = (
        f"{capital(quantity_text(quantity))}s{of_outcome(study)} by {study.label(along)}, with "
        f"95% confidence intervals, from '{analysis_text(shown)}'."
    )
    if any(each.is_unreliable for each in points):
        caption += " Hollow marks are unreliable."
    yield RateFigure(
        name=f"rates-{shown.result.name}",
        caption=caption,
        points=points,
        places=[place for place in order if place in places] or places,
        is_by_year=_are_years(places),
        axis=f"{capital(quantity_text(quantity))} {unit}",
    )


def _are_years(levels: Sequence[str]) -> bool:
    """Whether each starts with a year of its own, as 2012 and 2013-2014 do."""
    starts = {found[0] for level in levels if (found := _YEAR.match(level))}
    return len(starts) == len(levels) > 1
