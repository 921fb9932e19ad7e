"""Every row of an analysis of rates, counted or left out, and when its case and its time fall.

The ledger is these rows added up by year and level. The checks add them up in other ways too.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from studybase.arrays import Floats, count_groups, group_totals, representatives, safe_ratio
from studybase.harmonize import records as col
from studybase.harmonize.calendar_years import CALENDAR, is_calendar_year, years_by_value
from studybase.methods.estimator import Sources
from studybase.methods.ledger import AMOUNTS, LedgerEntry, RateLedger, Year
from studybase.methods.rates.person_time import Clock, is_followed, time_at_risk
from studybase.notes.steps import Reason
from studybase.selection.columns import PUBLISHED, SOURCE, codes, floats
from studybase.selection.risk_sets import source_slices
from studybase.selection.rows import KEPT, Selection
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.study.year_columns import written_name

STEP = "_left_out"  # the position of the row's reason among `Accounts.reasons`; null if counted
FIRST, LAST = "_first_year", "_last_year"  # that the row itself names, in a variable or a column
SPAN = "_span"  # the years for which one person in the row is at risk
START, END = "_start", "_end"  # of that time, on the study's clock; NaN if they are not known
WHEN = "_when"  # a case's event, on the same clock
BY_MONTHS = "_by_months"  # whether its time is measured in calendar months, and not in days
SLOT = "slot"  # in a table from `tally`: which stretch of time; null if it is not known
MOST_LEVELS = 200  # of a number, for each of its values to be a level
A_YEAR = 1.01  # with leap days
PEOPLE = pl.col(col.WEIGHT) * pl.col(col.COUNT)
IS_COUNTED = pl.col(STEP).is_null()


@dataclass(frozen=True)
class Accounts:
    clock: Clock
    analysis: Analysis
    sources: Sources
    rows: pl.DataFrame
    reasons: list[Reason]
    year_variable: str  # the variable that is the calendar year, if one is
    is_calendar: bool  # whether the clock's times are dates or calendar years

    @classmethod
    def of(
        cls, clock: Clock, analysis: Analysis, sources: Sources, selection: Selection
    ) -> "Accounts":
        study = clock.study
        parts = [*_left_out_of_sources(study, sources, selection.rows), *(selection.left_out or [])]
        reasons = list(dict.fromkeys(reason for reason, _ in parts))
        frames = [
            rows.with_columns(pl.lit(reasons.index(reason), pl.Int64).alias(STEP))
            for reason, rows in parts
        ]
        counted = selection.rows.with_columns(pl.lit(None, pl.Int64).alias(STEP))
        wanted = pl.selectors.by_name([*study.variables, *KEPT, SOURCE, STEP], require_all=False)
        narrow = (each.select(wanted - pl.selectors.by_name(col.ID)) for each in (counted, *frames))
        rows = pl.concat(narrow, how="diagonal").sort(SOURCE, maintain_order=True)
        variable = _year_variable(clock, rows)
        is_calendar = _is_calendar(clock, selection.rows)
        rows = _with_own_years(rows, variable)
        return cls(
            clock,
            analysis,
            sources,
            _placed(clock, rows, is_calendar),
            reasons,
            variable,
            is_calendar,
        )

    @property
    def study(self) -> Study:
        return self.clock.study

    @cached_property
    def counted(self) -> pl.DataFrame:
        return self.rows.filter(IS_COUNTED)

    @cached_property
    def cases(self) -> pl.DataFrame:
        return self.counted.filter(col.CASE)

    @cached_property
    def at_risk(self) -> dict[str, pl.DataFrame]:
        """The counted rows of each source of person-time."""
        return {
            name: self.counted[own]
            for name, own in source_slices(self.counted).items()
            if self.study.sources[name].role != "cases" and self.counted[own].height
        }

    def left_out(self, *kinds: str, subject: str | None = None) -> pl.DataFrame:
        steps = [
            at
            for at, reason in enumerate(self.reasons)
            if reason.kind in kinds and subject in (None, reason.subject)
        ]
        return self.rows.filter(pl.col(STEP).is_in(steps))

    def has_levels(self, name: str) -> bool:
        """Whether a variable has levels, is yes or no, or is the calendar year."""
        if not self.rows.schema[name].is_float():
            return True
        values = self.counted[name].n_unique()
        return values <= (MOST_LEVELS if name == self.year_variable else 2)

    @cached_property
    def years(self) -> range:
        """The calendar years of all the rows."""
        if not self.is_calendar:
            return range(0)
        ends = np.nextafter(floats(self.rows, END), -np.inf) - 1e-9
        times = np.concatenate([floats(self.rows, START), ends, floats(self.rows, WHEN)])
        years = self.clock.in_years(times[np.isfinite(times)])
        years = years[(CALENDAR[0] <= years) & (years < CALENDAR[1])]
        return (
            range(math.floor(years.min()), math.floor(years.max()) + 1) if len(years) else range(0)
        )

    @cached_property
    def year_edges(self) -> Floats:
        years = np.arange(self.years.start, self.years.stop + 1.0)
        return self.clock.from_years(years) if self.years else years[:0]

    def tally(self, rows: pl.DataFrame, by: list[str], edges: Floats) -> pl.DataFrame:
        """The cases and person-years of each cell of `by`, between each two `edges` of time."""
        keys, slots = [each for each in by if each != SLOT], max(len(edges) - 1, 0)
        slot = np.searchsorted(edges, floats(rows, WHEN), side="right") - 1
        cases = (
            rows.select(*keys, col.CASE, cases=col.COUNT, weighted_cases=PEOPLE)
            .with_columns(pl.Series(SLOT, np.where((slot >= 0) & (slot < slots), slot, -1)))
            .filter(col.CASE)
            .drop(col.CASE)
        )
        parts = [cases, *self._time_by_slot(rows, keys, edges)]
        return (
            pl.concat(parts, how="diagonal_relaxed")
            .with_columns(pl.col(SLOT).replace(-1, None))
            .group_by(SLOT, *keys, maintain_order=True)
            .agg(pl.col(AMOUNTS).cast(pl.Float64).sum())
            .filter(pl.col("cases") + pl.col("person_years") > 0)
            .sort(SLOT, *keys, nulls_last=True)
        )

    def _time_by_slot(
        self, rows: pl.DataFrame, keys: list[str], edges: Floats
    ) -> list[pl.DataFrame]:
        time, amount = PEOPLE * pl.col(SPAN), pl.lit(0.0)
        if denominator := self.analysis.denominator:
            amount = pl.col(denominator.amount) * denominator.times_a_year
        spells = (
            rows.filter(pl.col(SPAN) > 0)
            .group_by(*keys, START, END, BY_MONTHS, maintain_order=True)
            .agg(person_years=time.sum(), amount=(time * amount).sum())
        )
        cell = codes(spells.with_columns(pl.selectors.float().fill_null(np.inf)), keys)
        sums = spells.select("person_years", "amount").to_numpy()
        labels = spells[representatives(cell)] if spells.height else spells
        by_months = spells[BY_MONTHS].to_numpy()

        def measured(times: Floats) -> Floats:
            return np.where(by_months, self.clock.in_years(times), times)

        start, end = measured(floats(spells, START)), measured(floats(spells, END))

        def before(edge: float) -> Floats:
            share = safe_ratio(measured(np.array([edge])) - start, end - start)
            return np.nan_to_num(share).clip(0, 1)

        def part(slot: int, share: Floats) -> pl.DataFrame:
            totals = group_totals(sums * share[:, None], cell, count_groups(cell))
            amounts = pl.DataFrame({"person_years": totals[:, 0], "amount": totals[:, 1]})
            return amounts.with_columns(*labels.select(keys), pl.lit(slot, pl.Int64).alias(SLOT))

        if spells.is_empty():
            return [spells.select(*keys, "person_years", "amount")]
        parts, rest = [], np.ones(spells.height)
        earlier = before(edges[0]) if len(edges) else rest
        for slot, edge in enumerate(edges[1:]):
            later = before(edge)
            parts.append(part(slot, later - earlier))
            rest, earlier = rest - (later - earlier), later
        return [*parts, part(-1, np.where(rest > 1e-9, rest, 0))]

    @cached_property
    def ledger(self) -> RateLedger:
        exposure = next(filter(self.has_levels, self.analysis.formula_variables[:1]), "")
        level = pl.col(exposure).cast(pl.String) if exposure else pl.lit(None, pl.String)
        if exposure and self.rows.schema[exposure].is_float():
            level = level.str.strip_suffix(".0")
        kinds = {at: reason.kind for at, reason in enumerate(self.reasons)}
        kind = pl.col(STEP).replace_strict(kinds, default=None, return_dtype=pl.String)
        cells = (
            self.tally(self.rows, [*filter(None, [exposure]), STEP], self.year_edges)
            .group_by(
                year=pl.col(SLOT) + self.years.start,
                level=level,
                left_out=kind,
                maintain_order=True,
            )
            .agg(pl.col(AMOUNTS).sum())
        )
        weight = pl.col(col.WEIGHT)
        heaviest = self.rows.select(
            heaviest_case=weight.filter(col.CASE).max(), heaviest_time=(weight * pl.col(SPAN)).max()
        )
        return RateLedger(
            variable=exposure,
            entries=[LedgerEntry(**each) for each in cells.iter_rows(named=True)],
            years=self._years_with_time(),
            **heaviest.fill_null(1.0).row(0, named=True),
        )

    def _years_with_time(self) -> list[Year]:
        timed = self.counted.filter(pl.col(SPAN) > 0)
        by_source = self.tally(timed, [SOURCE], self.year_edges).filter(pl.col("person_years") > 0)
        start, end = (self.clock.in_years(floats(timed, each)) for each in (START, END))
        found = []
        for (slot,), own in by_source.group_by(SLOT, maintain_order=True):
            names = list(dict.fromkeys(written_name(self.study, name) for name in own[SOURCE]))
            if slot is None:
                found.append(Year(year=None, length=self._unplaced_length(own), sources=names))
                continue
            year = self.years.start + slot
            inside = (start < year + 1) & (end > year)
            length = min(end[inside].max(), year + 1) - max(start[inside].min(), year)
            found.append(Year(year=year, length=length, sources=names))
        return found

    def _unplaced_length(self, by_source: pl.DataFrame) -> float | None:
        """The years that sources stand for, when their calendar years are not known."""
        held = {name: self.study.sources[name] for name in by_source[SOURCE]}
        held = {name: source for name, source in held.items() if source.role != "cases"}
        if any(is_followed(source) or source.is_table for source in held.values()):
            return None
        return sum({s.covers: self.clock.stands_for(name) for name, s in held.items()}.values())


def _left_out_of_sources(
    study: Study, sources: Sources, counted: pl.DataFrame
) -> list[tuple[Reason, pl.DataFrame]]:
    """The rows that each step of a source left out, but for those that fail its `where`."""
    found = []
    # Calibration and `total` are taken to scale these rows' weights as they do the others'.
    scales = dict(counted.group_by(SOURCE).agg(pl.sum(col.WEIGHT) / pl.sum(PUBLISHED)).rows())
    for name in sorted(study.sources):
        reasons = {
            at: step.reason
            for at, step in enumerate(sources[name].summary.steps)
            if step.excluded and step.reason[:2] != ("not meeting", "where")
        }
        if not reasons:
            continue
        rows = (
            sources[name]
            .records.filter(~pl.col(col.ELIGIBLE) & pl.col(col.STEP).is_in(list(reasons)))
            .select(pl.selectors.by_name([*study.variables, *KEPT, col.STEP], require_all=False))
            .with_columns(
                pl.lit(name, counted.schema[SOURCE]).alias(SOURCE),
                pl.col(col.WEIGHT) * scales.get(name, 1.0),
            )
            .collect()
        )
        for at in (at for at, reason in reasons.items() if reason.kind == "repeated"):
            rows = _with_repeats_at(at, study, rows)
        found += [(reason, rows.filter(pl.col(col.STEP) == at)) for at, reason in reasons.items()]
    return found


def _with_repeats_at(step: int, study: Study, rows: pl.DataFrame) -> pl.DataFrame:
    """A table's causes are merged last, so an earlier step has left out each population's copies.

    They move to the step of the repeats, so that each step holds the person-time that it lost.
    """
    shared = [name for name in study.variables if study.group_with(name) != "cases"]
    names = [*shared, col.TIME, col.YEAR, col.COUNT, col.WEIGHT, col.STEP]
    is_first = pl.struct(pl.selectors.by_name(names, require_all=False)).is_first_distinct()
    return rows.with_columns(pl.when(is_first).then(col.STEP).otherwise(step).alias(col.STEP))


def _year_variable(clock: Clock, rows: pl.DataFrame) -> str:
    for name, variable in clock.study.variables.items():
        counted = rows[name].filter(rows[STEP].is_null())
        if not variable.from_ and is_calendar_year(counted, clock.extent):
            return name
    return ""


def _is_calendar(clock: Clock, rows: pl.DataFrame) -> bool:
    if clock.is_dates or clock.extent:
        return clock.is_calendar
    times = np.concatenate([floats(rows, col.TIME), floats(rows, col.EXIT)])
    times = times[np.isfinite(times)]
    return bool(((CALENDAR[0] <= times) & (times <= CALENDAR[1])).all())


def _with_own_years(rows: pl.DataFrame, variable: str) -> pl.DataFrame:
    """The years that a row names: by the study's variable, or else by its file's column."""
    first = last = pl.Series(floats(rows, col.YEAR)).fill_nan(None)
    if variable and (years := years_by_value(rows[variable].filter(rows[STEP].is_null()))):
        years = years_by_value(rows[variable]) or years
        first, last = (
            rows[variable]
            .replace_strict(
                list(years),
                [each[at] for each in years.values()],
                default=None,
                return_dtype=pl.Float64,
            )
            .fill_null(first)
            for at in (0, -1)
        )
    return rows.with_columns(first.alias(FIRST), last.alias(LAST))


def _placed(clock: Clock, rows: pl.DataFrame, is_calendar: bool) -> pl.DataFrame:
    """With each row's time at risk, when that began and ended, and when any event was."""
    start, span = time_at_risk(clock, rows)
    span = np.nan_to_num(span, posinf=0)  # of those who were left out for a missing time
    end, by_months = start + span * clock.year, np.zeros(rows.height, dtype=bool)
    first, last = floats(rows, FIRST), floats(rows, LAST)
    if not is_calendar:
        first = last = np.full(rows.height, np.nan)
    when = floats(rows, col.TIME).copy()
    for name, own in source_slices(rows).items():
        source = clock.study.sources[name]
        if source.role == "cases" or is_followed(source):
            continue
        by_months[own] = True
        if source.is_table and is_calendar and np.isfinite(when[own]).any():
            years = _years_of_table(clock, when[own])
        elif _has_rows_by_year(clock, name, first[own], last[own]):
            years = first[own], last[own] + 1 if source.is_table else first[own] + span[own]
        elif window := clock.window(source) or source.covers:
            start[own], end[own] = clock.opens_and_closes(window)
            continue
        else:
            continue
        start[own], end[own] = map(clock.from_years, years)
    if clock.extent and not clock.is_dates:  # the very last moment belongs to the year before it
        closes = clock.opens_and_closes(clock.extent)[1]
        when = np.where((when == closes) & rows[STEP].is_null().to_numpy(), closes - 1e-6, when)
    is_untimed = np.isnan(when) & (first == last)
    if not _go_by_waves(clock, rows):
        when = np.where(is_untimed, clock.from_years(first), when)
    columns = {SPAN: span, START: start, END: end, WHEN: when, BY_MONTHS: by_months}
    return rows.with_columns(pl.Series(name, values) for name, values in columns.items())


def _years_of_table(clock: Clock, times: Floats) -> tuple[Floats, Floats]:
    """A table's row is for a calendar year, or for its month if the rows are closer than that."""
    years = clock.in_years(times)
    step = np.diff(np.unique(years[np.isfinite(years)])).min(initial=1)
    if step > 0.9:
        return np.floor(years), np.floor(years) + 1
    months = np.floor(years * 12 + 1e-6)
    return months / 12, (months + max(round(step * 12), 1)) / 12


def _has_rows_by_year(clock: Clock, name: str, first: Floats, last: Floats) -> bool:
    """Whether a source's rows are of several years, and each stands for no more than its own."""
    source, known = clock.study.sources[name], np.isfinite(first)
    if source.is_table:
        return bool(known.any())
    if source.covers or len(np.unique(first[known])) < 2:
        return False
    return clock.stands_for(name) <= A_YEAR * (last - first + 1)[known].max()


def _go_by_waves(clock: Clock, rows: pl.DataFrame) -> bool:
    """Whether waves of several years each go by one of them, and so do all the cases."""
    spans = [source.covers for source in clock.study.sources.values() if source.covers]
    if not any(clock.years_in(span) > A_YEAR for span in spans):
        return False
    counted = rows.filter(IS_COUNTED).select(col.CASE, SOURCE, FIRST).unique().drop_nulls()
    waves = counted.filter(~pl.col(col.CASE))
    is_one_each = waves.height == waves[SOURCE].n_unique() > 0
    return is_one_each and set(counted.filter(col.CASE)[FIRST]) <= set(waves[FIRST])
