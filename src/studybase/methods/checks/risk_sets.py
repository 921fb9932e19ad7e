"""Cases and controls that a method with risk sets cannot use."""

from collections.abc import Iterator

import numpy as np

from studybase.arrays import Bools, Floats
from studybase.errors import FitError
from studybase.notes.catalog import matching as say
from studybase.notes.catalog.fits import cases_without_controls
from studybase.notes.note import Note, People
from studybase.sampling.risk_sets import RiskSets
from studybase.selection.sample import Sample

# Warn, or refuse, if rounding moves more than this share of the controls' total weight.
ROUNDING_WARNED, ROUNDING_REFUSED = 0.02, 0.1


def check_risk_sets(
    sample: Sample, sets: RiskSets, usable: Bools, unmatched: Bools
) -> Iterator[Note]:
    """`usable` marks the rows that can be controls, and `unmatched` the sets with none."""
    if unmatched.any():
        yield cases_without_controls(People(unmatched.sum()), "risk set")
    if people := int(sample.count @ (~usable & (sample.weight != 0))):  # 0 is an amount of 0
        yield say.weights_round_to_zero(People(people))
    if sample.study.represents == "noncases":
        only_cases = (sets.sizes(~sample.is_case) == 0) & ~unmatched
        if only_cases.any():
            yield say.only_later_cases(People(only_cases.sum()))


def check_rounding(weight: Floats, count: Floats) -> list[Note]:
    """Of the controls' weights, to whole people."""
    moved, total = np.abs(np.round(weight) - weight) @ count, weight @ count
    if moved > ROUNDING_REFUSED * total:
        raise FitError(
            "The weights are too small to round to whole people without changing the controls "
            "that they stand for. Use method: sample, or give the survey's 'total'."
        )
    return [say.rounding_changes_weights()] if moved > ROUNDING_WARNED * total else []
