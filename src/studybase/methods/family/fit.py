"""Family studies: logistic regression with a random intercept, allowing for ascertainment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import special

from studybase.arrays import Floats, representatives
from studybase.errors import FitError, StudyError
from studybase.estimate.ascertainment import Sampling
from studybase.estimate.family import Families, FamilyFit, fit_semiparametric, fit_weighted
from studybase.estimate.newton import Fit
from studybase.harmonize.records import PROBAND, WEIGHT
from studybase.methods.checks.units import check_families
from studybase.methods.estimator import Estimator, Sources
from studybase.methods.fitted import Fitted, Label, Limits
from studybase.methods.regression import Regression, regress
from studybase.methods.results import HypothesisTest
from studybase.notes.catalog import fits as say
from studybase.notes.note import Note, People
from studybase.selection.columns import codes, floats
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.selection.units import CASE_FAMILY, SAMPLED, UNIT, has_probands, usable_families
from studybase.study.analysis import Analysis
from studybase.study.model import Study

INTERCEPT = Label("intercept")
SIGMA = Label("sigma")


@dataclass(frozen=True)
class RandomIntercept(Estimator):
    is_weighted: bool  # or else semiparametric

    def prepare(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        return usable_families(study, sources, selection)

    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        rows, by_proband = sample.rows, has_probands(sample.study)
        group, everyone = codes(rows, [UNIT]), np.ones(rows.height, dtype=bool)
        decides = rows[PROBAND].fill_null(False).to_numpy() if by_proband else everyone
        families, first = Families(group, sample.is_case, decides), representatives(group)
        sampling = _sampling(sample.study, rows[first])
        check_families(sample, group, sampling, self.is_weighted)
        fits: dict[int, FamilyFit] = {}  # the first with each number of terms; the rest are refits

        def solver(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
            if not self.is_weighted:
                fit = fit_semiparametric(x, names, families, sampling)
            elif sampling.totals is None:
                fit = fit_weighted(x, names, families, (sample.weight * factor)[first])
            else:
                fit = fit_weighted(x, names, families, sampling)
            fits.setdefault(len(names), fit)
            return fit

        # Fractions need a fair sample of cases, and probands' relatives are not one.
        fair = replace(sample, rows=rows.with_columns(pl.col(WEIGHT) * pl.Series(decides)))
        regression = Regression(solver, further=[INTERCEPT, SIGMA], is_likelihood=False)
        with np.errstate(invalid="ignore"):  # a level at which no proband is a case has no fraction
            fitted = regress(fair, regression)
        _report_sigma(sample, fits[max(fits)], fitted)
        fitted.notes[:0] = _description(sampling, by_proband)
        return fitted


SEMIPARAMETRIC, WEIGHTED = RandomIntercept(is_weighted=False), RandomIntercept(is_weighted=True)


def _sampling(study: Study, families: pl.DataFrame) -> Sampling:
    stratum = families[CASE_FAMILY].to_numpy().astype(np.int64)
    sampled = np.zeros(2)
    sampled[stratum] = floats(families, SAMPLED)
    given = {name: source.totals for name, source in study.sources.items() if source.totals}
    if not given:
        return Sampling(stratum, sampled, None)
    name, totals = next(iter(given.items()))
    several = sum(source.role == "both" for source in study.sources.values()) > 1
    if any(other != totals for other in given.values()) or (several and len(given) > 1):
        raise StudyError(
            "'totals' counts the one population that all families were sampled from, at one rate "
            "for case families and one for control families. Give it in one source only."
        )
    if totals.control < sampled[0] or totals.case < sampled[1]:
        raise StudyError(
            f"sources.{name}.totals is below the number of families sampled. Give the population's "
            "numbers of case and of control families, the sampled ones included.",
            f"The sample has {sampled[1]:.0f} case and {sampled[0]:.0f} control families.",
        )
    if not sampled.all():
        raise FitError(
            f"sources.{name}.totals needs both case and control families among those analysed, "
            "and there is only one kind. Leave 'totals' out, or check 'proband'."
        )
    return Sampling(stratum, sampled, np.array([totals.control, totals.case], dtype=float))


def _description(sampling: Sampling, by_proband: bool) -> list[Note]:
    controls, cases = map(People, sampling.analysed)
    notes = [say.families_sampled(cases, controls, by_proband)]
    if sampling.totals is not None and (sampling.sampled > sampling.analysed).any():
        controls, cases = map(People, sampling.sampled)
        notes.append(say.totals_of_all_families(cases, controls))
    return notes


def _report_sigma(sample: Sample, fit: FamilyFit, fitted: Fitted) -> None:
    """Give sigma a likelihood interval and test, as near zero its estimate is far from normal."""
    sigma = float(fit.coefficients[-1])
    if not sigma:
        fitted.notes.append(say.sigma_at_zero())
    if sample.variance != "model" or not fit.profile:
        return
    (low, high), statistic = fit.profile.interval(), fit.profile.against_zero
    [own] = [each for each in fitted.blocks if SIGMA in each.labels]
    own.limits[SIGMA] = Limits(sigma, low, high, None)
    # Under the null, half of all samples give a sigma of exactly 0.
    p_value = special.chdtrc(1, statistic) / 2 if statistic else 1.0
    fitted.tests.append(
        HypothesisTest(
            quantity="likelihood_ratio",
            of={"sigma": ""},
            statistic=statistic,
            df=1,
            p_value=p_value,
        )
    )
    if high == np.inf:
        fitted.notes.append(say.sigma_unbounded())
