"""Say when a few respondents carry so much weight that the default interval is too narrow."""

from collections.abc import Callable

from studybase.arrays import Floats
from studybase.formula.matrix import Model
from studybase.notes.note import Note, legacy
from studybase.selection.sample import Sample
from studybase.survey.design import linearized
from studybase.survey.small_sample import (
    WORTH_ADVISING,
    is_too_narrow,
    raised_to_deletion,
    rests_on_few,
)


def small_sample_advice(
    sample: Sample, model: Model, influence: Floats, leverage: Callable[[], Floats]
) -> list[Note]:
    """A warning if the exposure's interval is too narrow. `leverage` is called only if needed."""
    analysis = sample.analysis
    if analysis.small_sample or sample.variance != "linearized" or not sample.study.is_weighted:
        return []
    own = influence[:, [k for term in model.own_terms(analysis.exposure) for k in term.columns]]
    if not rests_on_few(own):
        return []
    raised = raised_to_deletion(own, leverage())
    if not is_too_narrow(linearized(sample.designs, own), linearized(sample.designs, raised)):
        return []
    cure = "Trim the survey's weights." if analysis.misclassified else "Add small_sample: true."
    text = (
        f"A few respondents carry so much weight that the interval for '{analysis.exposure}' is "
        f"too narrow: allowing for their leverage widens it by over {WORTH_ADVISING - 1:.0%}."
    )
    return [legacy(text=f"{text} {cure}", warning=True)]
