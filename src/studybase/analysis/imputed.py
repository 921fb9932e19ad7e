"""An analysis of imputed data: prepare, draw and fit each copy, and then pool the fits."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from studybase.analysis.averages import mean_result
from studybase.analysis.bias_curves import Sweep, has_bias_curves, sweeps
from studybase.analysis.combine import Combined, fit_all
from studybase.analysis.imputed_values import imputed_values, value_totals, variables_with_gaps
from studybase.analysis.pool import pool
from studybase.analysis.prepare import blank_result, prepared_rows, sample_of
from studybase.analysis.result import AnalysisResult, Imputation
from studybase.analysis.summarize import summarize
from studybase.errors import StudyError, flatten
from studybase.harmonize.records import COUNT, ELIGIBLE, Harmonized
from studybase.impute.checks import check_imputable, number_of_copies, supplied_by, unobserved_notes
from studybase.impute.copies import completed
from studybase.impute.diagnose import chain_notes
from studybase.impute.plan import plans
from studybase.impute.source import impute_source
from studybase.methods.catalog import method_of
from studybase.methods.estimator import Sources
from studybase.notes.catalog import results as say
from studybase.notes.note import Note
from studybase.notes.steps import Reason, Step
from studybase.study.model import Study

Filled = Mapping[str, pl.DataFrame]  # by source, what `impute_source` gave


def is_imputed(study: Study, name: str, sources: Sources) -> bool:
    return bool(study.analyses[name].impute or supplied_by(study, name, sources))


def fill(study: Study, name: str, sources: Sources, times: int | None = None) -> Filled:
    """Impute every source in memory, as the workflow does in a step for each."""
    return {
        key: impute_source(
            study, plan.model_copy(update={"times": times or plan.times}), sources[key]
        )
        for key, plan in plans(study, name).items()
    }


def first_copy(study: Study, name: str, sources: Sources) -> tuple[Sources, list[Note]]:
    """For checking an analysis without fitting it."""
    number_of_copies(study, name, sources)
    notes = check_imputable(study, name, sources)
    return _copy(study, name, sources, fill(study, name, sources, times=1), 0), notes


def pooled_result(
    study: Study, sources: Sources, filled: Filled, complete: AnalysisResult
) -> AnalysisResult:
    """`complete` is the same analysis of the people who have no value missing."""
    name, supplied = complete.name, supplied_by(study, complete.name, sources)
    times, notes = number_of_copies(study, name, sources), check_imputable(study, name, sources)
    if not supplied and not any(each.height for each in filled.values()):
        notes.append(say.nothing_to_impute())
        return complete.model_copy(update={"notes": complete.notes + notes})
    # Read once, and not once for each copy.
    sources = {key: replace(s, records=s.records.collect().lazy()) for key, s in sources.items()}
    incomplete = variables_with_gaps(study, name, sources)
    names = sorted({variable for each in supplied.values() for variable in each})
    drawn = [each for each in incomplete if study.underlying(each) not in names]
    results, fits, totals, swept = [], [], [], []
    first: dict[str, pl.DataFrame] = {}
    ranges: list[Sweep] = []
    for copy in range(times):
        own, result = _copy(study, name, sources, filled, copy), blank_result(study, name)
        try:
            rows = prepared_rows(study, name, own, result)
            fit = _fit(study, name, own, rows, first)
        except StudyError as error:
            raise _in_copy(error, copy, times) from None
        if not copy:
            first = {"": rows} | {e.result.subgroup: e.rows for e in fit.subgroups if e.fitted}
        if has_bias_curves(study, study.analyses[name]):
            sample = replace(sample_of(study, name, own, rows), knots_from=first[""])
            ranges = ranges or sweeps(sample)
            swept.append([each.log_ratios(sample) for each in ranges])
        added = {key: _added_back(sources[key], own[key]) for key in sources}
        for each in (result, *(subgroup.result for subgroup in fit.subgroups)):
            if not copy and each.subgroup in first and study.analyses[name].impute:
                each.notes += unobserved_notes(study, name, drawn, first[each.subgroup])
            each.flow = {key: added[key] + steps for key, steps in each.flow.items()}
        results.append(result)
        fits.append(_lightened(fit, keep_rows=not copy))
        totals.append(value_totals(study, incomplete, rows))
    pooled = summarize(study, mean_result(results), pool(fits), first[""])
    pooled.notes += notes
    for key, plan in plans(study, name).items():
        if key in filled and filled[key].height:
            pooled.notes += chain_notes(study, study.analyses[name], plan, sources[key])
    pooled.bias_curves = [each.curve([own[k] for own in swept]) for k, each in enumerate(ranges)]
    beside = {each.key: each for each in complete.with_subgroups}
    for each in pooled.with_subgroups:
        # Complete cases that fail as a whole have no subgroups.
        update = {
            "by": each.by,
            "level": each.level,
            "status": "failed",
            "message": complete.message,
        }
        unfitted = blank_result(study, name).model_copy(update=update)
        each.imputation = Imputation(
            times=times,
            supplied=names,
            values=[] if each.subgroup else imputed_values(study, totals),
            complete=beside.get(each.key, unfitted).model_copy(update={"subgroups": []}),
        )
    return pooled


def _copy(study: Study, name: str, sources: Sources, filled: Filled, copy: int) -> Sources:
    where = study.analyses[name].where
    return {key: completed(study, s, copy, filled.get(key), where) for key, s in sources.items()}


def _fit(
    study: Study, name: str, sources: Sources, rows: pl.DataFrame, first: dict[str, pl.DataFrame]
) -> Combined:
    """Every copy draws with the same random numbers.

    Its own variance already holds the noise of the draw, which would otherwise be counted again
    in the variance between copies.
    """
    method = method_of(study.analyses[name])
    drawn = method.estimator.draw(study, name, rows).lazy() if method.draws(study) else None
    return fit_all(study, name, sources, rows, drawn, knots_from=first)


def _lightened(fit: Combined, keep_rows: bool) -> Combined:
    """Without what has a row for each person, so that memory does not grow with the copies."""
    subgroups = [
        replace(
            each,
            rows=each.rows if keep_rows else each.rows.clear(),
            fitted=each.fitted and replace(each.fitted, influence=None),
        )
        for each in fit.subgroups
    ]
    return replace(fit, whole=replace(fit.whole, influence=None), subgroups=subgroups)


def _in_copy(error: StudyError, copy: int, times: int) -> StudyError:
    """A fault in the first copy is most likely in the data, and so in them all."""
    if not copy:
        return error
    private = " ".join(each.private for each in flatten(error))
    return StudyError(f"In imputation {copy + 1} of {times}: {error.message}", private)


def _added_back(before: Harmonized, after: Harmonized) -> list[Step]:
    """The source's own flow left out those whose eligibility was unknown."""
    eligible = before.summary.cases + before.summary.noncases
    now = int(after.records.select(pl.col(COUNT).filter(ELIGIBLE).sum()).collect().item())
    if now == eligible:
        return []
    return [Step(reason=Reason("added back", "include"), excluded=eligible - now, remaining=now)]
