"""Choose an analysis's records, counting everyone who is left out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from studybase.errors import StudyError
from studybase.harmonize import records as col
from studybase.harmonize.join_keys import JOIN_KEY
from studybase.harmonize.people import same_table
from studybase.harmonize.records import Harmonized
from studybase.notes.note import Note
from studybase.notes.steps import Reason, Step
from studybase.selection.columns import PUBLISHED, ROW, SOURCE, TO_ONE_SIZE
from studybase.selection.wave_sizes import compare_sizes
from studybase.selection.waves import overlap, table_shares, wave_shares
from studybase.selection.weights import adjusted_waves
from studybase.study.analysis import Analysis
from studybase.study.model import Study

MAX_PEOPLE = 20_000_000
KEPT = [
    *(col.ID, col.CASE, col.COUNT, col.WEIGHT, col.TIME, col.ENTRY, col.EXIT, col.ORIGIN),
    *(col.SET, col.FAMILY, col.SUBCOHORT, col.PROBAND, col.UNDATED, col.YEAR),
]


@dataclass(frozen=True)
class Selection:
    """Rows in the order of their sources' names and then their ids."""

    rows: pl.DataFrame
    flow: dict[str, list[Step]]
    notes: list[Note]
    left_out: list[tuple[Reason, pl.DataFrame]] | None = None  # each step's rows, for a ledger

    def keep(self, kept: pl.Expr | pl.Series, reason: Reason) -> "Selection":
        rows = self.rows.filter(kept)
        if rows.height == self.rows.height:
            return self
        before, after = _people(self.rows), _people(rows)
        flow = dict(self.flow)
        for name, people in before.items():
            if excluded := people - after.get(name, 0):
                step = Step(reason=reason, excluded=excluded, remaining=people - excluded)
                flow[name] = [*flow[name], step]
        left_out = self.left_out
        if left_out is not None:
            left_out = [*left_out, (reason, self.rows.filter(~kept.fill_null(False)))]
        return replace(self, rows=rows, flow=flow, left_out=left_out)


def _people(rows: pl.DataFrame) -> dict[str, int]:
    return dict(rows.group_by(SOURCE).agg(pl.col(col.COUNT).sum()).iter_rows())


def eligible(study: Study, sources: Mapping[str, Harmonized], for_rates: bool = False) -> Selection:
    """Everyone eligible, with weights trimmed, calibrated and scaled to any `total`.

    With `for_rates`, waves without weights are whole populations, whose sizes may truly differ.
    """
    waves = adjusted_waves(study, sources)
    weights = {name: weight for wave in waves for name, weight in wave.weights.items()}
    names = sorted(study.sources)
    frames = [
        sources[name]
        .records.select(
            pl.selectors.by_name([*study.variables, *KEPT, col.ELIGIBLE], require_all=False),
            pl.selectors.starts_with(col.OBSERVED, JOIN_KEY),
        )
        .with_row_index(ROW)
        .collect()
        .with_columns(
            pl.lit(name, pl.Enum(names)).alias(SOURCE),
            pl.col(col.WEIGHT).alias(PUBLISHED),
            pl.Series(col.WEIGHT, weights[name]),
        )
        .filter(pl.col(col.ELIGIBLE) & (pl.col(col.COUNT) > 0))
        .drop(col.ELIGIBLE)
        for name in names
    ]
    notes = [note for wave in waves for note in wave.notes]
    rows = pl.concat(frames, how="diagonal", rechunk=True)
    is_whole = for_rates and not study.is_weighted
    factors, size_notes = ({}, []) if is_whole else compare_sizes(study, sources, rows)
    if factors:
        rows = rows.with_columns(_by_source(factors).alias(TO_ONE_SIZE))
    flow: dict[str, list[Step]] = {name: [] for name in study.sources}
    return Selection(rows, flow, notes + size_notes, [] if for_rates else None)


def over_period(study: Study, rows: pl.DataFrame) -> pl.DataFrame:
    """Weight each wave by its share of the period, so that together they count everyone once."""
    return _times(wave_shares(study), rows)


def for_tables(study: Study, rows: pl.DataFrame) -> pl.DataFrame:
    """As `over_period`, for tables that describe people. These need no `period`."""
    return _times(table_shares(study), rows)


def _times(shares: dict[str, float], rows: pl.DataFrame) -> pl.DataFrame:
    to_one_size = pl.col(TO_ONE_SIZE) if TO_ONE_SIZE in rows.columns else 1.0
    return rows.with_columns(pl.col(col.WEIGHT) * _by_source(shares) * to_one_size)


def _by_source(factors: dict[str, float]) -> pl.Expr:
    source = pl.col(SOURCE).cast(pl.String)
    return source.replace_strict(factors, default=1.0, return_dtype=pl.Float64)


def in_period(study: Study, selection: Selection) -> Selection:
    outside = [
        key
        for key, source in study.sources.items()
        if source.covers and not overlap(source.covers, study.period)
    ]
    return selection.keep(~pl.col(SOURCE).is_in(outside), Reason("outside period", "wave"))


def complete(analysis: Analysis, selection: Selection) -> Selection:
    for variable in analysis.needed:
        reason = Reason("missing", "variable", variable)
        selection = selection.keep(pl.col(variable).is_not_null(), reason)
    return selection


def one_row_a_person(
    study: Study, sources: Mapping[str, Harmonized], who: Literal["nobody", "cases", "everyone"]
) -> dict[str, Harmonized]:
    """Repeat counted rows where the method needs people one by one, as each case needs a set."""
    expanded = dict(sources)
    if who == "nobody":
        return expanded
    for key in (key for key, source in study.sources.items() if source.count):
        everyone = who == "everyone" or _shares_counted_rows(study, sources, key)
        copies = pl.when(pl.col(col.CASE) | everyone).then(col.COUNT).otherwise(1)
        records = sources[key].records.with_columns(_copies=copies).filter(pl.col("_copies") > 0)
        if records.select(pl.col("_copies").sum()).collect().item() > MAX_PEOPLE:
            raise StudyError(
                f"sources.{key}.count adds up to more than the limit of {MAX_PEOPLE:,} people for "
                "this design. Use a table or the cumulative design."
            )
        people = (
            records.with_columns(
                pl.col(col.COUNT) // pl.col("_copies"), pl.int_ranges("_copies").alias("_copies")
            )
            .explode("_copies")
            .drop("_copies")
        )
        expanded[key] = replace(sources[key], records=people)
    return expanded


def _shares_counted_rows(study: Study, sources: Mapping[str, Harmonized], name: str) -> bool:
    """Whether this source's counted rows must all be repeated, to line up with another source's.

    That is so if both read one file, and an adjustment must count each of its people once.
    """
    source, survey = study.sources[name], study.sources[name].survey
    if not (survey and (survey.fpc or survey.calibrate or survey.total or survey.trim)):
        return False
    return any(
        other.survey
        and other.count == source.count
        and other.role != source.role
        and same_table(study, sources[name], sources[key])
        for key, other in study.sources.items()
    )
