"""An analysis's tables of rates, and of their annual change."""

from collections.abc import Iterator

from studybase.analysis.result import Estimate
from studybase.disclosure.guard import HIDDEN, Count, significant
from studybase.disclosure.release import Shown
from studybase.disclosure.screening import HiddenEstimate
from studybase.methods.catalog import method_of
from studybase.report.document import Row, TableBlock, group_row, level_row, number_row, row
from studybase.report.formatting import (
    NOTHING,
    analysis_text,
    capital,
    count_text,
    estimate_text,
    quantity_text,
    subgroup_text,
)
from studybase.report.sections.descriptions import is_weighted, of_outcome
from studybase.study.analysis import Analysis
from studybase.study.model import Study

COLUMNS = ("crude_rate", "standardized_rate", "rate_difference")
BY_LEVEL = (*COLUMNS, "person_years", "total_amount", "case_count")
OVERALL = {"overall_rate": "crude_rate", "overall_standardized_rate": "standardized_rate"}
MARKS = {"unreliable": "†", "review": "‡"}
FLAGS = {
    "unreliable": "† Unreliable by NCHS's standard: fewer than 10 events, as counted or in effect, "
    "or an interval wider than 160% of the rate.",
    "review": "‡ Fewer than 8 degrees of freedom, for which NCHS asks for a statistician's review.",
}
DIRECT = "Differences compare the standardized rates."
FITTED = "The levels' standardized rates are fitted by the model, and differences compare them."
Quantities = dict[str, Estimate]


def rate_tables(study: Study, shown: Shown) -> Iterator[TableBlock]:
    if parts := [each for each in (shown, *shown.subgroups) if overall(each)]:
        yield _table(study, shown, parts)
    if method_of(study.analyses[shown.result.name]).is_trend:  # which lists its own changes
        return
    if changes := [each for part in (shown, *shown.subgroups) for each in _changes(study, part)]:
        yield TableBlock(
            caption=f"The annual percent change in the rate, from '{analysis_text(shown)}'",
            header=["", "Percent a year (95% CI)"],
            rows=changes,
        )


def overall(shown: Shown) -> Quantities:
    """Everyone's estimates, under the names that a level's have. Empty if it has no rates."""
    return {
        OVERALL.get(each.quantity, each.quantity): each
        for each in shown.result.estimates
        if not each.of and each.quantity in (*OVERALL, *BY_LEVEL)
    }


def by_level(study: Study, shown: Shown) -> dict[str, Quantities]:
    """In the levels' own order, whichever is the reference."""
    found: dict[str, Quantities] = {}
    for each in shown.result.estimates:
        if each.of and each.quantity in BY_LEVEL:
            found.setdefault(each.level, {})[each.quantity] = each
    order = study.variables[shown.result.exposure].ordered_levels if found else []
    return {level: found[level] for level in (*order, *found) if level in found}


def has_fitted_rates(analysis: Analysis) -> bool:
    """Whether its levels' standardized rates come from a regression."""
    method = method_of(analysis)
    return not (method.is_table or method.is_trend)


def has_sampled_cases(study: Study, shown: Shown) -> bool:
    sources = (each for each in study.sources.values() if each.role != "controls")
    return any(each.is_weighted for each in sources) and is_weighted(study, shown, "cases")


def _title(study: Study, part: Shown) -> str:
    if part.result.by:
        return subgroup_text(study, part.result.by, part.result.level)
    return f"{study.label(study.analyses[part.result.name].by or '')}: all"


def _table(study: Study, shown: Shown, parts: list[Shown]) -> TableBlock:
    analysis, is_sampled = study.analyses[shown.result.name], has_sampled_cases(study, shown)
    lines = [own for part in parts for own in (*by_level(study, part).values(), overall(part))]
    columns = [name for name in COLUMNS if any(name in own for own in lines)]
    has_levels = any(by_level(study, part) for part in parts)

    def cells(part: Shown, own: Quantities, time: Count) -> list[str]:
        counts = [_cases(study, part, own, is_sampled)]
        if is_sampled:
            counts.append(_estimated_cases(part, own))
        return [*counts, count_text(time), *(_cell(own.get(name)) for name in columns)]

    rows: list[Row] = []
    for part in parts:
        levels, total = by_level(study, part), cells(part, overall(part), _total_time(study, part))
        if not has_levels:
            is_whole = not part.result.by
            rows.append((number_row if is_whole else row)(part.result.level or "All", *total))
            continue
        make = level_row if shown.subgroups else row
        if shown.subgroups:
            rows.append(group_row(_title(study, part)))
        for level, own in levels.items():
            line = cells(part, own, _time(own))
            if level and "rate_difference" in columns and "rate_difference" not in own:
                line[-1] = "0 (reference)"
            rows.append(make(level or "Each value", *line))
        rows.append((level_row if shown.subgroups else number_row)("All", *total))
    if not has_levels:
        rows = [*rows[1:], rows[0]]
    flags = {each.reliability for own in lines for each in own.values()}
    cases = ["Cases in\nthe sample", "Estimated cases\n(95% CI)"] if is_sampled else ["Cases"]
    rates = [f"{capital(quantity_text(name))}\n(95% CI)" for name in columns]
    first = study.label(shown.result.exposure if has_levels else analysis.by or "")
    notes = [text for flag, text in FLAGS.items() if flag in flags]
    if {"standardized_rate", "rate_difference"} <= {*columns}:
        notes.insert(0, FITTED if has_fitted_rates(analysis) else DIRECT)
    return TableBlock(
        caption=f"Rates{of_outcome(study)} {analysis.rate_unit}, from '{analysis_text(shown)}'",
        header=[first, *cases, capital(analysis.unit), *rates],
        rows=rows,
        footnote=" ".join(notes),
    )


def _cell(estimate: Estimate | None) -> str:
    return estimate_text(estimate) + (MARKS.get(estimate.reliability, "") if estimate else "")


def _time(own: Quantities) -> Count:
    """The rate's denominator, in its own unit."""
    found = own.get("total_amount") or own.get("person_years")
    return Count(found.estimate) if found else HIDDEN


def _total_time(study: Study, part: Shown) -> Count:
    lines = list(by_level(study, part).values()) or [overall(part)]
    times = [_time(own).value for own in lines]
    if None not in times:
        return Count(sum(filter(None, times)))
    if not part.ledger or (time := part.ledger.total.person_years).value is None:
        return HIDDEN
    if not study.analyses[part.result.name].denominator:
        return time
    mean = part.ledger.total.mean_amount or HIDDEN
    if mean.value and mean.rough:
        return Count(significant(time.value * mean.value, 2), rough=True)
    return Count(mean.value and time.value * mean.value)


def _cases(study: Study, part: Shown, own: Quantities, is_sampled: bool) -> str:
    """Unweighted. A number's values have no counts of their own in Table 2."""
    crude = own["crude_rate"]
    shares = part.columns["cases"].shares if part.columns else {}
    if not crude.of:
        return count_text(part.sizes["cases"])
    if crude.level and (share := shares.get((crude.variable, crude.level))):
        return count_text(share.people)
    if is_sampled or "case_count" not in own:
        return NOTHING
    return count_text(Count(own["case_count"].estimate))


def _estimated_cases(part: Shown, own: Quantities) -> str:
    """Where counts are rounded the estimate is hidden, but Table 2's weighted count is not."""
    count, crude = own.get("case_count"), own["crude_rate"]
    share = (
        part.columns["cases"].shares.get((crude.variable, crude.level)) if part.columns else None
    )
    if isinstance(count, HiddenEstimate) and share and (crude.level or not crude.of):
        return count_text(share.weighted)
    return estimate_text(count)


def _changes(study: Study, part: Shown) -> Iterator[Row]:
    for each in part.result.estimates:
        if each.quantity == "annual_percent_change":
            places = [subgroup_text(study, *among) for among in each.among.items()]
            if part.result.by:
                places.insert(0, _title(study, part))
            yield row(", ".join(places) or "All", estimate_text(each))
