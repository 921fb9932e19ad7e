"""Who is in the subcohort, and what fraction of the cohort that is."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.harmonize.records import CASE, EVENT, ID, SUBCOHORT, Harmonized
from studybase.methods.case_cohort import ONE_PLAIN_SOURCE
from studybase.notes.steps import Reason
from studybase.sampling.uniform import uniform
from studybase.selection.columns import ROW
from studybase.selection.person_keys import person_keys
from studybase.selection.rows import Selection
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.study.source import SubcohortDraw
from studybase.study.sql_tokens import names_in

FRACTION = "_fraction"  # of the cohort that is in the subcohort
NONCASE_FRACTION = "_noncase_fraction"  # the same among non-cases
MISSING_GAP = 0.05  # a variable missing this much more often outside the sample was not collected


def take_sample(
    study: Study, analysis: Analysis, sources: Mapping[str, Harmonized], selection: Selection
) -> Selection:
    """Keep the cases and the subcohort, drawing it if asked, and note the fractions sampled."""
    (name, source), *others = study.sources.items()
    if others or source.survey:
        raise StudyError(ONE_PLAIN_SOURCE)
    wanted = [ID, CASE, EVENT, SUBCOHORT, *study.variables]
    cohort = sources[name].records.select(pl.selectors.by_name(wanted, require_all=False)).collect()
    if isinstance(source.subcohort, SubcohortDraw):
        cohort = cohort.with_columns(_draw(study.seed, name, cohort, source.subcohort))
    cohort = cohort.with_columns(pl.col(SUBCOHORT).fill_null(False))
    rows = selection.rows.with_columns(cohort.select(SUBCOHORT, EVENT)[selection.rows[ROW]])
    own = not source.cohort_size and _eligibility_is_known(study, analysis, cohort, rows)
    fractions = _fractions(name, rows if own else cohort, source.cohort_size)
    selection = replace(selection, rows=rows.with_columns(**fractions))
    return selection.keep(pl.col(CASE) | pl.col(SUBCOHORT), Reason("not sampled", "subcohort"))


def _eligibility_is_known(
    study: Study, analysis: Analysis, cohort: pl.DataFrame, eligible: pl.DataFrame
) -> bool:
    """Whether the eligible cohort can be counted: its criteria may be measured in the sample alone.

    If not, the subcohort is taken to be the same fraction of it as of the whole file.
    """
    unsampled = ~pl.col(EVENT) & ~pl.col(SUBCOHORT)
    if eligible.filter(unsampled).is_empty():
        return False
    rules = [*study.include.values(), analysis.where or ""]
    words = {word.casefold() for rule in rules for word in names_in(rule)}
    criteria = [name for name in study.variables if name.casefold() in words]
    criteria = [name for name in criteria if study.group_with(name) != "cases"]
    outside, inside = cohort.filter(unsampled), cohort.filter(SUBCOHORT)
    return all(
        outside[name].null_count() / outside.height
        <= inside[name].null_count() / max(inside.height, 1) + MISSING_GAP
        for name in criteria
    )


def _draw(seed: int, name: str, cohort: pl.DataFrame, draw: SubcohortDraw) -> pl.Series:
    """A simple random sample of the whole file, the same for every analysis."""
    size = draw.size or round((draw.fraction or 0) * cohort.height)
    if size > cohort.height:
        raise StudyError(f"sources.{name}.subcohort.size is larger than the cohort. Lower it.")
    lot = uniform(person_keys(cohort, seed, "subcohort"))
    return pl.Series(SUBCOHORT, lot.argsort(kind="stable").argsort() < size)


def _fractions(name: str, cohort: pl.DataFrame, stated_size: int | None) -> dict[str, pl.Expr]:
    is_case, chosen = cohort[CASE].to_numpy(), cohort[SUBCOHORT].to_numpy()
    size = stated_size or cohort.height
    if not (chosen & ~is_case).any():
        raise StudyError(f"sources.{name}.subcohort is true for no non-case. Check its column.")
    if size < cohort.height:
        raise StudyError(
            f"sources.{name}.cohort_size is less than the number of people in the file."
        )
    if not stated_size and (cohort[EVENT].to_numpy() | chosen).all() and not chosen.all():
        raise StudyError(
            f"sources.{name} holds only cases and the subcohort. Add 'cohort_size', the number of "
            "people in the whole cohort."
        )
    return {
        FRACTION: pl.lit(chosen.sum() / size),
        NONCASE_FRACTION: pl.lit((chosen & ~is_case).sum() / (size - is_case.sum())),
    }
