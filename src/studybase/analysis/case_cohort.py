"""The case-cohort design: every case, against a random subcohort."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from studybase.analysis.density import person_keys
from studybase.analysis.regression import Regression, regress
from studybase.analysis.result import Findings
from studybase.arrays import Floats, weighted_gram
from studybase.errors import StudyError
from studybase.estimate.cox import CoxFit, fit_cox
from studybase.estimate.newton import Fit
from studybase.harmonize.records import CASE, EVENT, ID, SUBCOHORT, Harmonized
from studybase.notes import Note
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets
from studybase.sampling.uniform import uniform
from studybase.selection.columns import ROW, SOURCE, floats
from studybase.selection.risk_sets import at_risk, event_times
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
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
        raise StudyError("A case-cohort study takes one source, with role: both and no 'survey'.")
    wanted = [ID, CASE, EVENT, SUBCOHORT, *study.variables]
    cohort = sources[name].records.select(pl.selectors.by_name(wanted, require_all=False)).collect()
    if isinstance(source.subcohort, SubcohortDraw):
        cohort = cohort.with_columns(_draw(study.seed, name, cohort, source.subcohort))
    cohort = cohort.with_columns(pl.col(SUBCOHORT).fill_null(False))
    rows = selection.rows.with_columns(cohort.select(SUBCOHORT, EVENT)[selection.rows[ROW]])
    own = not source.cohort_size and _eligibility_is_known(study, analysis, cohort, rows)
    fractions = _fractions(name, rows if own else cohort, source.cohort_size)
    selection = replace(selection, rows=rows.with_columns(**fractions))
    return selection.keep(pl.col(CASE) | pl.col(SUBCOHORT), "Neither a case nor in the subcohort")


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


def subcohort_table(rows: pl.DataFrame) -> pl.DataFrame:
    """Who was drawn, so that their exposure can be measured."""
    return rows.select(
        is_case=CASE, in_subcohort=SUBCOHORT, source=pl.col(SOURCE).cast(pl.String), id=ID
    )


def fit_case_cohort(sample: Sample) -> Findings:
    rows, method, efron = sample.rows, sample.analysis.method, sample.analysis.ties == "efron"
    weight, sampled, fraction = sample.weight, rows[SUBCOHORT].to_numpy(), rows[FRACTION][0]
    if method == "lin-ying":
        sampled, fraction = ~sample.is_case, rows[NONCASE_FRACTION][0]
        weight = np.where(sampled, 1 / fraction, 1.0)
    risk_sets = _risk_sets(sample, method)
    # Prentice's estimator has Self and Prentice's variance, which is worked out on their fit.
    for_variance = _risk_sets(sample, "self-prentice") if method == "prentice" else None

    def estimator(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
        fit = fit_cox(
            x, names, weight * factor, risk_sets, efron and method != "self-prentice", start
        )
        basis = fit_cox(x, names, weight * factor, for_variance) if for_variance else fit
        extra = (1 - fraction) * _sum_of_squares(basis, risk_sets, sampled)
        return replace(fit, model_covariance=basis.maximum.inverse_information + extra)

    findings = regress(sample, Regression(estimator, is_likelihood=False))
    findings.unmatched_cases = int((risk_sets.sizes(weight > 0) == 0).sum())
    if findings.unmatched_cases:
        text = "{} cases occur when nobody else in the sample is at risk, and are left out."
        findings.notes.append(Note(text=text, counts=[findings.unmatched_cases], warning=True))
    return findings


def _sum_of_squares(fit: CoxFit, risk_sets: RiskSets, sampled: np.ndarray) -> Floats:
    """Of the sampled rows' influence as members of risk sets, centred."""
    influence = fit.influence.copy()
    influence[risk_sets.cases] -= fit.as_case
    centred = influence[sampled] - influence[sampled].mean(axis=0)
    return weighted_gram(centred, np.ones(len(centred)))


def _risk_sets(sample: Sample, method: str) -> RiskSets:
    rows, cases = sample.rows, np.flatnonzero(sample.is_case)
    chosen, time = floats(rows, SUBCOHORT) == 1, event_times(rows)
    entry, exit_ = at_risk(sample.study, next(iter(sample.study.sources)), rows)
    if method == "prentice":  # a case outside the subcohort joins only for its own event
        entry = np.where(chosen, entry, np.nextafter(time, -np.inf))
    members = chosen if method == "self-prentice" else None
    supply = Supply(slice(0, rows.height), entry, exit_, members=members)
    everyone = Matching(np.zeros(rows.height, dtype=np.int64))
    return build_risk_sets(cases, time[cases], [supply], everyone)
