"""The result tables. docs/reference/report.md lists their columns."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from studybase.analysis.result import Estimate
from studybase.disclosure.count_columns import CountColumn
from studybase.disclosure.flows import Exclusion
from studybase.disclosure.guard import Count
from studybase.disclosure.imputed import ShownImputation
from studybase.disclosure.ledger import ShownLedger
from studybase.disclosure.release import Release, Shown
from studybase.disclosure.remarks import Remark
from studybase.disclosure.screening import HiddenEstimate
from studybase.methods.results import joined
from studybase.report.ratios import population_weighted, ratio_rows
from studybase.report.result_frames import SUBGROUP, Schema, frame, numbers, result_frames, tagged

Row = dict[str, Any]
INTERVAL = ("estimate", "conf_low", "conf_high")


def _schema(text: str, people: str = "", real: str = "", flags: str = "") -> Schema:
    kinds = ((text, pl.String), (people, pl.Int64), (real, pl.Float64), (flags, pl.Boolean))
    return {name: kind for names, kind in kinds for name in names.split()}


def _interval(prefix: str) -> str:
    return " ".join(f"{prefix}_{name}" for name in INTERVAL)


_SHARES = "people", "weighted_total percent mean std_dev", "missing suppressed"
SCHEMAS = {
    "table1": _schema("group variable level", *_SHARES),
    "table2": _schema(
        "analysis quantity variable level",
        "cases controls",
        f"cases_percent controls_percent {_interval('crude')} {_interval('adjusted')} p_value",
        "reference biased suppressed",
    ),
    "flow": _schema("analysis source step", "excluded remaining", "", "suppressed"),
    "sources": _schema("source variable level", *_SHARES),
    "recoded": _schema("source variable change", "people", "", "suppressed"),
    "codes": _schema("source key code", "people", "", "suppressed"),
    "weights": _schema(
        "analysis group stage",
        "people",
        "total minimum median maximum effective_size design_effect",
        "suppressed",
    ),
    "weighting": _schema(
        "analysis quantity variable level",
        "",
        f"{_interval('population')} population_std_error relative_efficiency",
    ),
    "reuse": _schema("analysis quantity times_drawn", "number", "", "suppressed"),
    "curves": _schema("analysis quantity variable")
    | numbers("reference", "value", *INTERVAL)
    | {"biased": pl.Boolean},
    "imputed": _schema(
        "analysis source group variable level",
        "observed imputed",
        "observed_mean observed_std_dev imputed_mean imputed_std_dev",
        "suppressed",
    ),
    "complete_cases": _schema(
        "analysis quantity variable level",
        "cases controls",
        "estimate std_error conf_low conf_high",
        "suppressed",
    ),
    "uncorrected": _schema(
        "analysis quantity variable level",
        "",
        "estimate std_error conf_low conf_high",
        "suppressed",
    ),
    "notes": _schema("analysis text", flags="warning"),
}
SCHEMAS |= {name: schema | SUBGROUP for name, schema in SCHEMAS.items() if "analysis" in schema}
SCHEMAS["notes"] |= _schema("code accepted")
SCHEMAS["person_time"] = (
    _schema("analysis subgroup year variable level status", "cases")
    | numbers("weighted_cases", "person_years", "population")
    | _schema("sources", flags="missing suppressed")
)


def release_frames(release: Release) -> dict[str, pl.DataFrame]:
    analyses = release.with_subgroups
    frames = result_frames({name: each.result for name, each in release.analyses.items()})
    frames["analyses"] = frame(
        (
            row | _counts(**each.sizes, unmatched_cases=each.unmatched)
            for row, each in zip(frames["analyses"].iter_rows(named=True), analyses, strict=True)
        ),
        dict(frames["analyses"].schema),  # type: ignore[arg-type]
    )
    rows: dict[str, list[Row]] = {name: [] for name in SCHEMAS}
    rows["table1"] += _described("group", release.table1)
    rows["sources"] += _described("source", release.by_source)
    rows["notes"] += _notes(release.remarks)
    for source, flow in release.flows.items():
        rows["flow"].append({"source": source, "step": "Read", **_counts(remaining=flow.read)})
        rows["flow"] += (_step(source, step) for step in flow.steps)
        rows["recoded"] += (
            {"source": source, "variable": variable, "change": reason, **_counts(people=people)}
            for variable, reason, people in flow.recoded
        )
        rows["codes"] += (
            {"source": source, "key": key, "code": code, **_counts(people=people)}
            for key, code, people in flow.codes
        )
    for each in analyses:
        for table, row in _analysis_rows(each):
            rows[table].append(tagged(each.result) | {"quantity": each.result.measure} | row)
    return frames | {name: frame(rows[name], schema) for name, schema in SCHEMAS.items()}


def _counts(**counts: Count) -> Row:
    firm = {name: count.firm for name, count in counts.items()}
    return firm | {"suppressed": None in firm.values()}


def _notes(remarks: list[Remark]) -> list[Row]:
    return [each._asdict() | {"text": text} for each in remarks for text in each.with_names]


def _step(source: str, step: Exclusion) -> Row:
    counts = _counts(excluded=step.excluded, remaining=step.remaining)
    return {"source": source, "step": step.text, **counts}


def _described(key: str, columns: dict[str, CountColumn]) -> Iterator[Row]:
    for name, column in columns.items():
        for (variable, level), share in column.shares.items():
            yield {
                key: name,
                "variable": variable,
                "level": level,
                "missing": level is None,
                "weighted_total": share.weighted.firm,
                "percent": share.percent.firm,
                "mean": share.mean,
                "std_dev": share.std_dev,
                **_counts(people=share.people),
            }


def _limits(prefix: str, estimate: Estimate | None) -> Row:
    return {f"{prefix}_{name}": getattr(estimate, name, None) for name in INTERVAL}


def _analysis_rows(shown: Shown) -> Iterator[tuple[str, Row]]:
    for row in ratio_rows(shown):
        counts = _counts(**{group: share.people for group, share in row.shares.items()})
        counts["suppressed"] |= any(isinstance(e, HiddenEstimate) for e in (row.crude, row.ratio))
        labels = {"variable": joined(row.term), "level": row.level, "reference": row.is_reference}
        percents = {f"{group}_percent": share.percent.firm for group, share in row.shares.items()}
        ratios = _limits("crude", row.crude) | _limits("adjusted", row.ratio)
        yield (
            "table2",
            labels | counts | percents | ratios | {"p_value": row.ratio and row.ratio.p_value},
        )
    for source, steps in shown.flow.items():
        yield from (("flow", _step(source, step)) for step in steps)
    for each in shown.weights:
        counts = _counts(people=each.people, total=each.total, effective_size=each.effective_size)
        yield (
            "weights",
            each._asdict() | counts | {"suppressed": counts["suppressed"] or each.median is None},
        )
    for beside in population_weighted(shown):
        more = {"population_std_error": beside.std_error, **_limits("population", beside)}
        yield "weighting", beside.columns() | more
    for quantity, number in shown.reuse.items():
        yield "reuse", {"quantity": quantity, **_counts(number=number)}
    for band, number in shown.times_drawn.items():
        yield "reuse", {"quantity": "controls", "times_drawn": band, **_counts(number=number)}
    for curve in shown.result.curves:
        for point in zip(curve.x, curve.estimate, curve.conf_low, curve.conf_high, strict=True):
            yield "curves", dict(curve) | dict(zip(("value", *INTERVAL), point, strict=True))
    for recorded in shown.result.block("uncorrected"):
        yield "uncorrected", recorded.columns()
    yield from (("notes", note) for note in _notes(shown.remarks))
    if shown.imputation:
        yield from _imputation_rows(shown.imputation)
    if shown.ledger:
        yield from (("person_time", row) for row in _ledger_rows(shown.ledger))


def _ledger_rows(ledger: ShownLedger) -> Iterator[Row]:
    for line in ledger.lines:
        counts = {name: each for name, each in line._asdict().items() if isinstance(each, Count)}
        yield {
            "year": str(line.year or "unknown"),
            "variable": "" if line.level == "" else ledger.variable,
            "level": line.level,
            "missing": line.level is None,
            "status": line.left_out or "counted",
            "sources": ", ".join(line.sources),
            **_counts(**counts),
        }


def _imputation_rows(found: ShownImputation) -> Iterator[tuple[str, Row]]:
    for values in found.values:
        place = {"source": values.source, "group": values.group, "variable": values.variable}
        for level, observed, imputed, _ in (values.total, *values.levels):
            counts = _counts(observed=observed, imputed=imputed)
            yield "imputed", place | {"level": level} | counts | values.moments
    for each in found.complete:
        counts = _counts(**found.sizes)
        counts["suppressed"] |= isinstance(each, HiddenEstimate)
        yield "complete_cases", each.columns() | counts
