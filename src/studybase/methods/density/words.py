"""The density design, in the words of a methods section."""

from functools import partial

from studybase.methods.words import PAIR_WEIGHTS, Subject, Words

DESIGN = "density design"
EQUALLY = "with equal probability"


def _risk_sets(subject: Subject) -> str:
    text = "Each case's risk set held the people at risk at the time of its event"
    if any(source.covers for source in subject.study.sources.values()):
        text += ", from the survey wave that covered that time"
    if subject.has_later_cases:
        text += ", together with cases whose event came no earlier"
    return text


def _whole(subject: Subject) -> str:
    likelihood = "Cox partial likelihood"
    if subject.study.is_weighted:
        likelihood = f"weighted {likelihood} {subject.cite('binder')}"
    return (
        f"{_risk_sets(subject)}. We estimated rate ratios from the whole risk sets, by the "
        f"{likelihood}, with {subject.ties}."
    )


def _pairs(subject: Subject) -> str:
    return (
        f"{_risk_sets(subject)}. We paired each case with every member of its risk set, and "
        f"estimated rate ratios by conditional logistic regression on all the pairs. {PAIR_WEIGHTS}"
    )


def _drawn(chance: str, in_the_model: str, subject: Subject) -> str:
    number, is_weighted = subject.analysis.controls_per_case, subject.study.is_weighted
    text = (
        f"{_risk_sets(subject)}. We drew "
        f"{'one control' if number == 1 else f'up to {number} controls'} from each risk set "
        f"{chance if is_weighted else EQUALLY}, with replacement between sets, and estimated rate "
        f"ratios by conditional logistic regression{in_the_model}"
    )
    return f"{text} {subject.cite('li')}." if is_weighted else f"{text}."


_BY_WEIGHT = "with probability proportional to weight"
SAMPLE = Words(DESIGN, "controls drawn by weight", partial(_drawn, _BY_WEIGHT, ""))
FULL = Words(DESIGN, "whole risk sets", _whole)
PAIRS = Words(DESIGN, "all pairs", _pairs)
REPLICATE = Words(
    DESIGN,
    "controls drawn by rounded weight",
    partial(_drawn, f"{_BY_WEIGHT}, rounded to whole people", ""),
)
UNWEIGHTED = Words(DESIGN, "no weights", partial(_drawn, EQUALLY, ""))
MODEL = Words(
    DESIGN,
    "weights in the model",
    partial(_drawn, EQUALLY, ", multiplying each control's term by its weight"),
)
