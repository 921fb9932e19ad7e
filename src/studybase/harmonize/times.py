"""Event times, the study period and follow-up."""

import math
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.checks.dates import checked_dates
from studybase.expressions.functions import make_date
from studybase.expressions.operand import DATES_ADVICE
from studybase.harmonize.checks.ages import check_ages
from studybase.harmonize.checks.times import check_period_ends
from studybase.harmonize.flow import Flow
from studybase.harmonize.records import ENTRY, EXIT, ORIGIN, TIME, UNDATED
from studybase.ingest.codes import as_text, labels_of, per_value, where
from studybase.ingest.dates import as_days, from_numbers, month_numbers
from studybase.notes.catalog import sources as say
from studybase.notes.steps import Reason
from studybase.study.base import Span
from studybase.study.source import Source, TimeParts

Kind = Literal["date", "number"]


@dataclass
class Times:
    """Each of time, entry, exit and origin that the source has, as numbers."""

    values: dict[str, pl.Series] = field(default_factory=dict)
    kind: Kind | None = None
    undated: pl.Series | None = None  # the cases with no event time, if there are any

    @property
    def event_key(self) -> str | None:
        return next((key for key in ("time", "exit") if key in self.values), None)


def read_times(flow: Flow, source: Source, period: Span | None) -> Times:
    times, kinds = Times(), dict[str, Kind]()
    for key in ("time", "entry", "exit", "origin"):
        if (given := getattr(source, key)) is not None:
            with flow.collecting():
                times.values[key], kind = _read(flow, key, given)
                kinds |= {key: kind} if times.values[key].count() else {}
    times.kind = next(iter(kinds.values()), None)
    for key, span in (("period", period), ("covers", source.covers)):
        if span and kinds:
            kinds[key] = "date" if span.is_dates else "number"
    if len(set(kinds.values())) > 1:
        flow.errors.append(_mixed(flow.place, kinds))
        return Times()
    check_period_ends(flow, source, period)
    if times.kind == "number" and "origin" in times.values:
        _check_not_digits(flow, times)
    return times


def _mixed(place: str, kinds: dict[str, Kind]) -> StudyError:
    dated, numeric = ([k for k in kinds if kinds[k] == kind][0] for kind in ("date", "number"))
    advice = "Write it as dates." if numeric in ("period", "covers") else DATES_ADVICE
    return StudyError(
        f"{place}: '{dated}' is in dates and '{numeric}' is in numbers, and times must "
        f"be all one or the other. {advice}"
    )


def _check_not_digits(flow: Flow, times: Times) -> None:
    """20120131 sorts as a date does, but subtracts to nonsense."""
    origins = times.values["origin"].drop_nulls()
    if 2 * from_numbers(origins, "yyyymmdd").count() > len(origins):
        flow.errors.append(
            flow.converter("origin").error(
                "looks like dates written as 20120131. List the time columns under 'dates' "
                "beside 'file', each as yyyymmdd."
            )
        )


def _read(flow: Flow, key: str, given: str | TimeParts) -> tuple[pl.Series, Kind]:
    if isinstance(given, TimeParts):
        return as_days(_from_parts(flow, key, given)), "date"
    convert, found = flow.evaluate(key, given)
    if found.apparent_kind == "date":
        return as_days(checked_dates(convert, found, future_too=key != "exit")), "date"
    advice = (
        "A time is a date or a number. Correct the file, or see 'dates' beside 'file'. Months "
        "such as Mar-13 need 'earliest_year'."
    )
    numbers = convert.numbers(found, advice)
    if found.is_column:
        check_ages(convert, given, given, numbers, codes_too=True)
    return numbers, "number"


def _from_parts(flow: Flow, key: str, parts: TimeParts) -> pl.Series:
    convert, year = flow.evaluate(key, parts.year)
    _, month = flow.evaluate(key, parts.month or "1")
    _, day = flow.evaluate(key, parts.day or "1")
    # A factor's codes may follow the alphabet, so a month's name comes before its code.
    names = labels_of(month.values, month.description.labels)
    months = per_value(names, month_numbers).fill_null(
        per_value(as_text(month.values), month_numbers)
    )
    unknown = months.is_null() & month.values.is_not_null()
    convert.fault("the month must be 1 to 12, or an English name.", unknown, month.values)
    return make_date(convert, convert.numbers(year), months, convert.numbers(day))


def limit_events(
    flow: Flow, times: Times, case: pl.Series, source: Source, period: Span | None
) -> pl.Series:
    """Who is a case once events outside follow-up or the period are set aside."""
    if not times.event_key or (source.role == "controls" and not source.is_table):
        return case
    flow.settle(times.event_key)
    event = times.values[times.event_key]
    undated = (case | source.is_table) & flow.eligible & ~event.is_finite().fill_null(False)
    times.undated = undated & case if (undated & case).any() else None
    if period or source.role == "both" or source.is_table or list(times.values) != ["time"]:
        flow.exclude(Reason("missing", "time", "event"), undated)
    else:  # each analysis decides whether it needs the time
        times.values["time"] = where(~undated, event, None)
    early = late = unfollowed = flow.constant(False, pl.Boolean)
    if times.event_key == "time" and "exit" in times.values:
        unfollowed = _after(event, times.values["exit"], times.kind).fill_null(False)
    if period:
        start, end = period.bounds
        early = event < start
        late = _after(event, flow.constant(end, pl.Float64), times.kind).fill_null(False)
    if source.role != "both":
        flow.exclude(Reason("outside period", "event"), early | late, always=bool(period))
        flow.exclude(Reason("not at risk", "event"), unfollowed)
        return case
    flow.exclude(Reason("outside period", "early event"), case & early, always=bool(period))
    flow.change(say.event_after_follow_up(), case & unfollowed)
    flow.change(say.event_after_period(), case & ~unfollowed & late)
    return case & ~unfollowed & ~late


def _after(time: pl.Series, end: pl.Series, kind: Kind | None) -> pl.Series:
    """A date without a time of day runs until its midnight."""
    return where((end == end.floor()) & (kind == "date"), time >= end + 1, time > end)


def follow_up(
    flow: Flow, times: Times, had_event: pl.Series, case: pl.Series, period: Span | None
) -> dict[str, pl.Series]:
    """The time columns of the records. `period` is given where it limits non-cases too."""
    values, columns = times.values, {}
    flow.settle(*values)
    if times.event_key:
        event = values[times.event_key]
        own = values["exit"] if "exit" in values else event.fill_null(math.inf)
        # An event that does not count still ends the person's time at risk.
        ended = where(had_event, pl.select(pl.min_horizontal(event, own)).to_series(), own)
        columns[EXIT] = where(case, event, ended)
        columns[TIME] = where(case, event, None)
        flow.exclude(Reason("missing", "time", "exit"), columns[EXIT].is_null() & ~case)
    if times.undated is not None:
        columns[UNDATED] = times.undated
    for key, name in (("entry", ENTRY), ("origin", ORIGIN)):
        if key in values:
            columns[name] = where(values[key].is_finite(), values[key], None)
            flow.exclude(Reason("missing", "time", key), columns[name].is_null())
            if EXIT in columns:
                flow.converter(key).fault(
                    f"the event or exit comes before '{key}'. Correct the times, or leave such "
                    "rows out with 'where'.",
                    columns[EXIT] < columns[name],
                )
                flow.settle(key)
    if ENTRY in columns and EXIT in columns:
        flow.exclude(Reason("not at risk", "follow-up"), columns[EXIT] == columns[ENTRY])
    if period and EXIT in columns:
        start, end = period.bounds
        outside = columns[EXIT] < start
        if ENTRY in columns:
            outside |= _after(columns[ENTRY], flow.constant(end, pl.Float64), times.kind)
        flow.exclude(Reason("outside period", "follow-up"), outside & ~case)
    return columns
