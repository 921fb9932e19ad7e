"""Every case against every control of its stratum."""

from dataclasses import replace

import numpy as np
import polars as pl

from studybase.arrays import Bools, Ints
from studybase.errors import FitError
from studybase.harmonize.records import WEIGHT
from studybase.methods.estimator import Estimator
from studybase.methods.fitted import Fitted
from studybase.methods.pairs import pairs_regression
from studybase.methods.regression import regress
from studybase.notes import Note
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets
from studybase.selection.columns import codes, floats
from studybase.selection.sample import Sample


def strata_as_sets(is_case: Bools, stratum: Ints) -> RiskSets:
    """Each case's set is its stratum's controls."""
    cases, controls = np.flatnonzero(is_case), np.flatnonzero(~is_case)
    rows = slice(controls[0], controls[-1] + 1)
    supply = Supply(rows, members=~is_case[rows])
    return build_risk_sets(cases, np.zeros(len(cases)), [supply], Matching(stratum))


class PairsInStrata(Estimator):
    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        strata = sample.analysis.strata
        sets = strata_as_sets(sample.is_case, codes(sample.rows, strata))
        unmatched = sets.sizes(~sample.is_case) == 0
        if unmatched.all():
            raise FitError("No case has a control in its stratum. Use coarser 'strata'.")
        regression = pairs_regression(sets, floats(sample.rows, WEIGHT), sample.count)
        fitted = regress(sample, replace(regression, absorbed=strata))
        fitted.unmatched_cases = round(sample.count[sets.cases] @ unmatched)
        if fitted.unmatched_cases:
            text = "{} cases have no control in their stratum, and are left out of the fit."
            fitted.notes.insert(0, Note(text=text, counts=[fitted.unmatched_cases], warning=True))
        return fitted


PAIRS = PairsInStrata()
