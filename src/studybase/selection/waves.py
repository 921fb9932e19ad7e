"""Which survey wave stands for which stretch of calendar time, and which rows belong to it."""

import calendar
import datetime as dt
from collections.abc import Mapping

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats
from studybase.errors import StudyError
from studybase.harmonize.records import EXIT, FILE_ROW, IN_YEARS, MEETS, Harmonized
from studybase.selection.columns import SOURCE, floats
from studybase.study.base import Span, as_number
from studybase.study.model import Study
from studybase.study.source import Source

# Lengths this close are equal: a wave may start at 2.001 only so as not to overlap the last.
EQUAL_LENGTHS = 1e-3
CONDITIONS = pl.selectors.starts_with(MEETS)  # whether a record meets each part of its `where`


def is_covered(time: Floats, span: Span | None) -> Bools:
    if span is None:
        return np.ones(len(time), dtype=bool)
    start, end = span.bounds
    return (start <= time) & ((np.floor(time) if span.is_dates else time) <= end)


def overlap(*spans: Span | None) -> Span | None:
    """The time common to the spans that are given; None if there is none."""
    given = [span for span in spans if span]
    start = max((span.start for span in given), key=as_number)
    end = min((span.end for span in given), key=as_number)
    return Span(start=start, end=end) if as_number(start) <= as_number(end) else None


def waves_of(study: Study) -> dict[Span, list[str]]:
    """The study's waves in order of time: each stretch of `covers`, with its sources' names."""
    spans = {source.covers for source in study.sources.values() if source.covers}
    return {
        span: sorted(name for name, source in study.sources.items() if source.covers == span)
        for span in sorted(spans, key=lambda span: span.bounds)
    }


def pooled_waves(study: Study) -> dict[Span, list[str]]:
    """The waves that count by their share of the period, without those outside it."""
    return {
        span: pooled
        for span, names in waves_of(study).items()
        if overlap(span, study.period)
        and (pooled := [name for name in names if _takes_share(study.sources[name])])
    }


def _takes_share(source: Source) -> bool:
    """An unweighted cohort or matched sample gathers its own cases, so its people count once."""
    gathers_cases = source.time or source.exit or source.set or source.family or source.subcohort
    return source.is_weighted or not (source.role == "both" and gathers_cases)


def wave_shares(study: Study) -> dict[str, float]:
    """The factor on each source's weights that pools the waves; 1 where none is needed.

    Weighted waves take their share of the period, and so add up to the population once. Unweighted
    waves have no scale to keep, so their shares are made to average 1.
    """
    waves, factors = pooled_waves(study), dict.fromkeys(study.sources, 1.0)
    if _keeps_scale(study):
        for name, source in study.sources.items():
            if _takes_share(source):
                factors[name] = share_of_period(study, source)
    elif waves:
        lengths = np.array([_length_in_period(study, span) for span in waves])
        if not np.allclose(lengths, lengths[0], rtol=EQUAL_LENGTHS, atol=0):
            for names, length in zip(waves.values(), lengths, strict=True):
                factors |= dict.fromkeys(names, float(length / lengths.mean()))
    return factors


def _keeps_scale(study: Study) -> bool:
    """Whether the waves stand beside weights, or beside controls that cover the whole period."""
    return any(
        source.is_weighted if source.covers else bool(study.period) and source.role == "controls"
        for source in study.sources.values()
    )


def table_shares(study: Study) -> dict[str, float]:
    """As `wave_shares`, but weighted waves count equally if there is no period to share."""
    waves = waves_of(study)
    if study.period or not _keeps_scale(study):
        shares = wave_shares(study)
    else:
        shares = {name: 1 / len(waves) if s.covers else 1.0 for name, s in study.sources.items()}
    idle = (name for span in waves if not overlap(span, study.period) for name in waves[span])
    return shares | dict.fromkeys(idle, 0.0)


def share_of_period(study: Study, source: Source) -> float:
    """The part of the period that a wave covers, in calendar months."""
    if not source.covers or (len(waves_of(study)) == 1 and not study.period):
        return 1.0
    if not study.period:
        raise StudyError("Waves are weighted by their share of the study's 'period'. Add one.")
    return _length_in_period(study, source.covers) / _length_in_period(study, study.period)


def _length_in_period(study: Study, span: Span) -> float:
    common = overlap(span, study.period)
    return length_of(common, has_whole_ends(study)) if common else 0.0


def has_whole_ends(study: Study) -> bool:
    """Whether the period and every wave start and end on whole numbers."""
    spans = filter(None, [*waves_of(study), study.period])
    return all(end.is_integer() for each in spans for end in each.bounds)


def length_of(span: Span, whole_numbers: bool) -> float:
    """In calendar months for dates. With `whole_numbers`, the last number counts as one more."""
    if isinstance(span.start, dt.date) and isinstance(span.end, dt.date):
        return _months(span.end, span.end.day) - _months(span.start, span.start.day - 1)
    return span.bounds[1] - span.bounds[0] + whole_numbers


def _months(date: dt.date, days: int) -> float:
    return 12 * date.year + date.month + days / calendar.monthrange(date.year, date.month)[1]


def holds_future_cases(study: Study, rows: pl.DataFrame, wave: Span | None) -> bool:
    """Whether a wave's non-cases already stand for the people who become cases in later waves.

    They do, unless `exit` shows that they were followed beyond the wave and stayed non-cases.
    """
    if wave is None:
        return False
    if EXIT not in rows.columns:
        return True
    exits = floats(
        rows.select(SOURCE, EXIT).filter(pl.col(SOURCE).is_in(waves_of(study)[wave])), EXIT
    )
    return not (np.isfinite(exits) & (exits > wave.bounds[1]) & ~is_covered(exits, wave)).any()


def in_wave(study: Study, sources: Mapping[str, Harmonized], name: str) -> Bools | None:
    """For each of the source's records, whether it is in the wave. None if it has no `where`.

    A condition in `where` chooses the wave if it quotes the wave's year, or if it leaves out every
    row of another wave in the same file. Any other condition chooses a subgroup of the wave.
    """
    own = _where_columns(sources[name])
    if own is None:
        return None
    file_row, inside = own[FILE_ROW].to_numpy(), own[IN_YEARS].to_numpy()
    for span, names in waves_of(study).items():
        if study.sources[name].covers in (None, span):
            continue
        others = [_where_columns(sources[other]) for other in names]
        chosen = [_chosen(each) for each in others if each is not None and len(each) == len(own)]
        if not chosen:
            continue
        theirs = np.any(chosen, axis=0)[file_row]
        for condition in own.select(CONDITIONS):
            if not (condition.to_numpy() & theirs).any():
                inside = inside & condition.to_numpy()
    return inside


def _where_columns(source: Harmonized) -> pl.DataFrame | None:
    if IN_YEARS not in source.records.collect_schema():
        return None
    return source.records.select(FILE_ROW, IN_YEARS, CONDITIONS).collect()


def _chosen(rows: pl.DataFrame) -> Bools:
    """Whether each row meets the whole of `where`, in the file's order."""
    return rows.sort(FILE_ROW).select(pl.all_horizontal(CONDITIONS)).to_series().to_numpy()
