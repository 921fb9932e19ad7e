"""Attributable fractions after a regression: overall, by level and among the exposed."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from studybase.analysis.estimates import Label, fraction_estimates
from studybase.analysis.result import Estimate
from studybase.arrays import Bools, Floats
from studybase.errors import FitError
from studybase.estimate.attributable import log_unattributed
from studybase.formula.matrix import Model
from studybase.harmonize.records import WEIGHT
from studybase.notes import Note
from studybase.selection.columns import floats
from studybase.selection.sample import Sample
from studybase.survey.variance import Variance

COMMON_OUTCOME = 0.1


@dataclass(frozen=True)
class _Fraction:
    quantity: str
    label: Label
    excess: Floats
    removed: Bools
    among: Bools


class Fractions:
    def __init__(self, sample: Sample, model: Model) -> None:
        self.cases = np.flatnonzero(sample.is_case)
        # The population's cases, whatever rescaling the regression used.
        self.weight = (floats(sample.rows, WEIGHT) * sample.count)[self.cases]
        self.wanted: list[_Fraction] = []
        cases = sample.rows.filter(sample.is_case)
        for variable in dict.fromkeys(sample.analysis.attributable):
            self.wanted += _fractions_of(variable, cases, model)

    def evaluate(self, beta: Floats, influence: Floats, factor: Floats) -> tuple[Floats, Floats]:
        """log(1 - fraction) for each, and the rows' influence."""
        weight = self.weight * factor[self.cases]
        logs, columns = np.empty(len(self.wanted)), np.empty((len(influence), len(self.wanted)))
        for index, each in enumerate(self.wanted):
            logs[index], columns[:, index] = log_unattributed(
                each.excess, beta, influence, self.cases, weight, each.removed, each.among
            )
        return logs, columns

    def estimates(self, logs: Floats, variance: Variance) -> list[Estimate]:
        rows = []
        for index, each in enumerate(self.wanted):
            one = slice(index, index + 1)
            rows += fraction_estimates(each.quantity, [each.label], logs[one], variance.take(one))
        return rows


def _fractions_of(variable: str, cases: pl.DataFrame, model: Model) -> list[_Fraction]:
    factor = model.factors.get(variable)
    levels = factor.labels if factor and factor.is_categorical else []
    reference = pl.lit(levels[0] if levels else 0.0, cases.schema[variable])
    excess = model.matrix(cases) - model.matrix(cases.with_columns(reference.alias(variable)))
    exposed = (cases[variable] != levels[0]).to_numpy() if levels else excess.any(axis=1)
    groups = {"": np.asarray(exposed)}
    groups |= {level: (cases[variable] == level).to_numpy() for level in levels[1:]}
    if not groups[""].any():
        raise FitError(f"No case is exposed to '{variable}', so it has no attributable fraction.")
    everyone = np.ones(cases.height, dtype=bool)
    return [
        _Fraction(quantity, (variable, level), excess, group, group if exposed_only else everyone)
        for quantity, exposed_only in (
            ("attributable_fraction", False),
            ("attributable_fraction_exposed", True),
        )
        for level, group in groups.items()
    ]


def fraction_notes(sample: Sample) -> list[Note]:
    """What an attributable fraction assumes, and a warning where the data belie it."""
    notes = []
    for name in sample.analysis.attributable:
        if sample.rows.schema[name].is_float() and not sample.rows[name].is_in([0.0, 1.0]).all():
            values = floats(sample.rows, name)
            outside = not values.min() <= 0 <= values.max()
            text = f"The fraction for '{name}' compares each case with itself at {name} = 0."
            text += " That is outside the data; shift it, or give it levels." * outside
            notes.append(Note(text=text, warning=outside))
    if not sample.analysis.attributable or sample.measure != "odds_ratio":
        return notes
    text = "An attributable fraction from an odds ratio assumes that the outcome is rare."
    notes.append(Note(text=text))
    # Only weighted controls tell how common the outcome is; others were sampled on it.
    sources = sample.study.sources.values()
    if all(source.is_weighted for source in sources if source.role != "cases"):
        weight = floats(sample.rows, WEIGHT) * sample.count
        if weight @ sample.is_case > COMMON_OUTCOME * weight.sum():
            text = (
                f"The outcome is not rare: by the weights, over {COMMON_OUTCOME:.0%} of the "
                "population are cases. The odds ratio then overstates the attributable fraction."
            )
            notes.append(Note(text=text, warning=True))
    return notes
