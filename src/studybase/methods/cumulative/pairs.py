"""Every case against every control of its stratum."""

from dataclasses import replace

import polars as pl

from studybase.errors import FitError
from studybase.harmonize.records import WEIGHT
from studybase.methods.estimator import Estimator
from studybase.methods.fitted import Fitted
from studybase.methods.pairs import pairs_regression, set_sizes
from studybase.methods.regression import regress
from studybase.notes.note import legacy
from studybase.sampling.risk_sets import strata_as_sets
from studybase.selection.columns import codes, floats
from studybase.selection.sample import Sample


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
        fitted.unmatched_controls = int(sample.count[~(sample.is_case | sets.in_any())].sum())
        fitted.set_sizes = set_sizes(sets, sample.is_case, sample.count)
        if fitted.unmatched_cases:
            text = "{} cases have no control in their stratum, and are left out of the fit."
            fitted.notes.insert(0, legacy(text=text, counts=[fitted.unmatched_cases], warning=True))
        return fitted


PAIRS = PairsInStrata()
