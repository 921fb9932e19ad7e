"""The cumulative design, in the words of a methods section."""

from studybase.methods.words import PAIR_WEIGHTS, Subject, Words

DESIGN = "cumulative design"
_TO_NUMBERS = "rescaled to sum to the numbers of cases and of controls"


def _weighted(subject: Subject, weights: str) -> str:
    return (
        f"We estimated {subject.measures} by weighted logistic regression, with the weights "
        f"{weights} {subject.cite('scott')}."
    )


def _if_weighted(subject: Subject, weights: str) -> str:
    if subject.study.is_weighted:
        return _weighted(subject, weights)
    return f"We estimated {subject.measures} by logistic regression."


def _within_strata(subject: Subject, model: str) -> str:
    return _weighted(
        subject,
        "rescaled to the numbers of cases and of controls within each stratum of "
        f"{subject.labels(subject.analysis.strata)}{model}",
    )


def _ratio(subject: Subject) -> str:
    ratio = subject.analysis.ratio or 1
    return _weighted(
        subject, f"rescaled so that the controls' total was {ratio:g} times the cases'"
    )


def _pairs(subject: Subject) -> str:
    strata = subject.analysis.strata
    within = f" in its stratum of {subject.labels(strata)}" if strata else ""
    return (
        f"We paired each case with every control{within}, and estimated {subject.measures} by "
        f"conditional logistic regression on all the pairs. {PAIR_WEIGHTS}"
    )


PAIRS = Words(DESIGN, "all pairs", _pairs)
SAMPLE = Words(DESIGN, "weights rescaled to the sample", lambda s: _if_weighted(s, _TO_NUMBERS))
POPULATION = Words(
    DESIGN, "population weights", lambda s: _if_weighted(s, "as they stand for the population")
)
EFFECTIVE = Words(
    DESIGN,
    "weights rescaled to effective sizes",
    lambda s: _weighted(s, "rescaled to the effective sample sizes of cases and of controls"),
)
RATIO = Words(DESIGN, "weights rescaled to a fixed ratio", _ratio)
STRATIFIED = Words(
    DESIGN,
    "weights rescaled within strata",
    lambda s: _within_strata(s, ", and an intercept for each stratum"),
)
OFFSET = Words(
    DESIGN,
    "weights rescaled within strata, with an offset",
    lambda s: _within_strata(s, " that the model held, and an offset that undoes the rescaling"),
)
UNWEIGHTED = Words(
    DESIGN, "no weights", lambda s: f"We estimated {s.measures} by unweighted logistic regression."
)
