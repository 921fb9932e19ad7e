"""A fit that is corrected for misclassification, with the uncorrected one beside it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from studybase.arrays import Floats, group_totals
from studybase.errors import FitError
from studybase.methods.fitted import Fitted
from studybase.selection.sample import Sample
from studybase.selection.true_levels import RECORD, with_true_levels
from studybase.survey.replicates import ReplicateWeights

Fitter = Callable[[Sample], Fitted]


def corrected_fit(sample: Sample, fit: Fitter) -> Fitted:
    """Its influence has a row for each of `sample.rows`, as any other fit's."""
    recorded = fit(replace(sample, terms_only=True))
    true = with_true_levels(sample, sample.analysis.misclassified)
    try:
        fitted = fit(true)
        if (np.isnan(fitted.terms.values) & np.isfinite(recorded.terms.values)).any():
            raise FitError("A corrected ratio is negative.")
    except FitError as error:
        raise FitError(
            "The data can be fitted as recorded, but not as corrected: 'misclassified' leaves some "
            "stratum or risk set with a total that is not positive. Check its figures, or match "
            f"and adjust more coarsely. {error.message}",
            error.private,
        ) from None
    assert fitted.influence is not None
    return replace(
        fitted,
        terms=replace(fitted.terms, naive=None),
        influence=group_totals(fitted.influence, true.rows[RECORD].to_numpy(), sample.rows.height),
        blocks=[*fitted.blocks, replace(recorded.terms, role="uncorrected")],
        of_validation=_of_validation(sample, true, fitted.influence),
        # Only the recorded fit counts whole people.
        notes=[note for note in recorded.notes if note.counts]
        + [note for note in fitted.notes if not note.counts],
        unmatched_cases=recorded.unmatched_cases,
        unmatched_controls=recorded.unmatched_controls,
    )


def _of_validation(sample: Sample, true: Sample, influence: Floats) -> Floats:
    blocks = [np.zeros((0, influence.shape[1]))]
    for design in true.designs[len(sample.designs) :]:
        assert isinstance(design.units, ReplicateWeights)
        blocks.append(design.units.deviations(influence[design.analysed], design.rows))
    return np.vstack(blocks)
