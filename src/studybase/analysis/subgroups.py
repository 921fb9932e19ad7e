"""An analysis's subgroups, each prepared as it would be under `where`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl

from studybase.analysis.narrow import narrowed
from studybase.analysis.prepare import analysed_rows, blank_result, eligible_rows
from studybase.analysis.result import AnalysisResult, failed
from studybase.arrays import Ints
from studybase.errors import FitError
from studybase.formula.parse import without
from studybase.harmonize.records import CASE
from studybase.methods.catalog import method_of
from studybase.methods.estimator import Sources
from studybase.notes.catalog import results as say
from studybase.notes.catalog.interventions import change_not_in_subgroups
from studybase.notes.note import Note, People
from studybase.selection import rows as select
from studybase.selection.columns import ROW, SOURCE
from studybase.selection.designs import build_designs
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.design import Design
from studybase.survey.replicates import ReplicateWeights
from studybase.survey.subgroups import restricted

MANY_UNKNOWN = 0.05  # of the cases or of the others
MAX_HELD_WEIGHTS = 125_000_000  # replicate weights kept in memory between subgroups: 1 GB


def study_of(study: Study, result: AnalysisResult) -> Study:
    """The study as `result` is fitted. In a subgroup, `by` moves from the formula to `where`."""
    if not result.subgroup:
        return study
    analysis, by, level = study.analyses[result.name], result.by, result.level
    # A method may read the rule: a standard population is cut to the ages that it allows.
    quoted = level.replace("'", "''")
    rules = filter(None, [analysis.where, f"\"{by}\" = '{quoted}'"])
    update = {
        "by": None,
        "where": " AND ".join(f"({rule})" for rule in rules),
        "formula": without(analysis.formula, by),
        "attributable": [each for each in analysis.attributable if each != by],
        "intervene": _within_subgroups(study, analysis),
    }
    return study.model_copy(update={"analyses": {result.name: analysis.model_copy(update=update)}})


def _within_subgroups(study: Study, analysis: Analysis) -> dict[str, dict[str, str]]:
    """The interventions that leave everyone in their own subgroup."""
    by = study.underlying(str(analysis.by))
    return {
        name: changes
        for name, changes in analysis.intervene.items()
        if by not in map(study.underlying, changes)
    }


def analysis_of(study: Study, result: AnalysisResult) -> Analysis:
    return study_of(study, result).analyses[result.name]


def prepared_subgroups(
    study: Study, name: str, sources: Sources
) -> Iterator[tuple[AnalysisResult, pl.DataFrame]]:
    """Each level's result so far and its rows, of which a failed subgroup may have none."""
    analysis = study.analyses[name]
    sources = select.one_row_a_person(study, sources, method_of(analysis).one_row_for)
    everyone = replace(eligible_rows(study, name, sources), notes=[])
    for level, selection in _by_level(study, name, everyone):
        result = blank_result(study, name)
        result.by, result.level = str(analysis.by), level
        try:
            if not selection:
                result.is_empty = True
                raise FitError("Nobody in this analysis has this level.")
            rows = analysed_rows(study_of(study, result), name, sources, selection, result)
        except Exception as error:
            result, rows = failed(result, error), pl.DataFrame()
        yield result, rows


def _by_level(
    study: Study, name: str, everyone: Selection
) -> Iterator[tuple[str, Selection | None]]:
    """Each level of `by` with its people, or with None if nobody has it."""
    by, rows = str(study.analyses[name].by), everyone.rows
    present, group = set(rows[by].unique()), study.group_with(by)
    unaffected = rows[CASE] != (group == "cases") if group else False
    has_zero_rate = group == "cases" and method_of(study.analyses[name]).has_rates
    for level in study.variables[by].categories:
        if level not in present and not has_zero_rate:
            yield level, None
            continue
        inside = (rows[by] == level).fill_null(False) | unaffected
        others = rows[CASE] & ~inside if group == "cases" else None
        yield level, narrowed(study, name, everyone, inside, others, f"{by} = {level}")


def subgroup_notes(whole: Sample) -> list[Note]:
    notes = _in_no_subgroup(whole)
    kept = _within_subgroups(whole.study, whole.analysis)
    if dropped := [name for name in whole.analysis.intervene if name not in kept]:
        notes.append(change_not_in_subgroups(dropped, str(whole.analysis.by)))
    if method_of(whole.analysis).draws_controls:
        notes.append(say.subgroup_draws_not_saved())
    return notes


def _in_no_subgroup(whole: Sample) -> list[Note]:
    by = str(whole.analysis.by)
    unknown = whole.rows[by].is_null().to_numpy()
    if group := whole.study.group_with(by):
        unknown = unknown & (whole.is_case == (group == "cases"))
    if not unknown.any():
        return []
    sides = (whole.weight * side for side in (whole.is_case, ~whole.is_case))
    # People below the first cut have no band by design, so they do not count as lost.
    lost = unknown & whole.rows[whole.study.underlying(by)].is_null().to_numpy()
    is_many = any(weight @ lost > MANY_UNKNOWN * weight.sum() for weight in sides)
    is_apart = bool(whole.study.represents or group)  # a cohort loses events and time together
    distorts = is_many and is_apart and method_of(whole.analysis).has_rates
    note = say.subgroup_rates_lose_people if distorts else say.in_no_subgroup
    return [note(by, group, People(whole.count @ unknown))]


def unfitted(subgroups: list[AnalysisResult]) -> list[Note]:
    """A warning beside the whole's results, where a failed subgroup could be overlooked."""
    names = [each.subgroup for each in subgroups if each.status == "failed" and not each.is_empty]
    return [say.subgroup_not_fitted(names)] if names else []


@dataclass(frozen=True)
class SharedDesigns:
    """The designs of everyone who is in any subgroup, built once for all the subgroups."""

    keys: Ints  # of those people's rows, sorted
    sampled: list[Design]
    declared: list[bool]  # whether each design comes from a source's `survey`
    designs: list[Design]  # as the method takes them: for rates, a census leaves nothing to chance

    @classmethod
    def of(
        cls, study: Study, name: str, sources: Sources, subgroups: list[pl.DataFrame]
    ) -> "SharedDesigns":
        method = method_of(study.analyses[name])
        own = pl.selectors.starts_with("_")  # as against the study's variables
        rows = pl.concat([each.select(own) for each in subgroups], how="diagonal")
        keys, first = np.unique(_keys(rows), return_index=True)
        rows = rows[first]
        people = select.one_row_a_person(study, sources, method.one_row_for)
        designs = build_designs(study, people, rows, not method.ignores_weights, method.has_rates)
        names = [rows[SOURCE][design.analysed].unique() for design in designs]
        declared = [any(study.sources[key].survey for key in each) for each in names]
        designs = [_read_once(design) for design in designs]
        return cls(keys, designs, declared, method.estimator.designs(study, rows, designs))

    def positions(self, rows: pl.DataFrame) -> Ints:
        return np.searchsorted(self.keys, _keys(rows))

    def sample(self, whole: Sample, study: Study, rows: pl.DataFrame) -> Sample:
        chosen = self.positions(rows)
        pairs = zip(self.sampled, self.declared, strict=True)
        designs = [own for each, declared in pairs if (own := restricted(each, chosen, declared))]
        designs = method_of(whole.analysis).estimator.designs(study, rows, designs)
        return replace(whole, study=study, rows=rows, designs=designs)


def _keys(rows: pl.DataFrame) -> Ints:
    source = rows[SOURCE].to_physical().to_numpy().astype(np.int64)
    return (source << 32) + rows[ROW].to_numpy()


def _read_once(design: Design) -> Design:
    """The design with its replicate weights kept in memory, if they fit there."""
    if not isinstance(units := design.units, ReplicateWeights):
        return design
    fits = len(units.weight) * units.replicate_count <= MAX_HELD_WEIGHTS
    return replace(design, units=replace(units, read=cache(units.read))) if fits else design
