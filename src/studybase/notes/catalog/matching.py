"""Matching, and the variance of a sample."""

from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople, People, Variable
from studybase.phrases import quoted

_COMPARISON = "It is for comparison only."


@warning(
    "thin-risk-sets",
    means="The cases' risk sets or strata hold under about 20 effective respondents or PSUs, or "
    "under 40 in a large study, and the method is one that this biases. Replicate weights hide "
    "the PSUs.",
    harm="The ratio is biased, and its interval may miss the true ratio.",
    fix="Use method: pairs, match more coarsely, or merge strata.",
)
def thin_risk_sets(
    method: str,
    *,
    has_risk_sets: bool,
    has_strata: bool,
    is_matched: bool,
    gives_risks: bool,
    strata_become_match: bool,
) -> str:
    pairs = "method: pairs"
    if strata_become_match:
        pairs += " with these strata as its 'match'"
    if gives_risks:
        cure = "Merge them, or use design: cumulative with method: pairs, for an odds ratio."
    elif has_strata:
        cure = f"Use {pairs}, which has no such bias, or merge them."
    elif is_matched:
        cure = f"Use {pairs}, which has no such bias, or match more coarsely."
    else:
        cure = f"Use {pairs}, which has no such bias."
    return (
        f"The cases' {'risk sets' if has_risk_sets else 'strata'} hold so few respondents, or so "
        f"few PSUs, that method '{method}' is biased, and its interval may miss the true ratio. "
        f"{cure}"
    )


@warning(
    "caliper-biases-terms",
    means="The formula holds a caliper's variable, bands of it, or anything else of which it "
    "explains 90% of the variance, such as its square or the year of birth.",
    harm="A case is always in the middle of its window, which biases those terms and any that are "
    "correlated with them.",
    fix="Use method: pairs.",
)
def caliper_biases_terms(method: str, variables: list[Variable]) -> str:
    return (
        f"Each caliper's window is centred on its case, which biases the terms in "
        f"{quoted(variables)} under method '{method}', and any that are correlated with them. "
        "Use method: pairs, which has no such bias."
    )


@warning(
    "only-later-cases",
    means="Some cases' risk sets hold later cases and no survey record.",
    harm="Such a set compares cases with cases, which pulls the ratio towards 1.",
    fix="Match more coarsely.",
)
def only_later_cases(cases: People) -> str:
    return (
        f"{cases} cases have only later cases in their risk set, and no survey record. Such sets "
        "pull the ratio towards 1; match more coarsely."
    )


@warning(
    "weights-ignored",
    means="The analysis has method: unweighted, in the density design or in a study with weights.",
    harm="The ratios can be biased when people's chances of being sampled go with the exposure.",
    fix="Report another method, such as pairs or sample-weights, and keep this one for comparison.",
)
def weights_ignored(has_risk_sets: bool) -> str:
    if has_risk_sets:
        return f"This method ignores the survey's weights and is known to be biased. {_COMPARISON}"
    return "This method ignores the weights, so it is biased if they bear on the model."


@warning(
    "weights-in-model",
    means="The density method 'model' draws controls with equal chances, and puts their weights "
    "into the model as an offset.",
    harm="That does not undo the survey's sampling, so the ratios are badly biased.",
    fix="Report another method, such as pairs, and keep this one for comparison.",
)
def weights_in_model() -> str:
    return (
        "This method puts the weights into the model and is known to be badly biased. "
        f"{_COMPARISON}"
    )


@warning(
    "weights-round-to-zero",
    means="The method 'replicate' rounds weights to whole people, and some round to zero.",
    harm="Those people are never drawn, so the controls do not stand for them.",
    fix="Use method: sample, or give the survey's 'total'.",
)
def weights_round_to_zero(people: People) -> str:
    return f"{people} people's weights round to zero, so they cannot be drawn."


@warning(
    "rounding-changes-weights",
    means="Rounding for the method 'replicate' moves over 2% of the controls' total weight. Over "
    "10%, the analysis is refused.",
    harm="The drawn controls stand for a different population from the survey's.",
    fix="Use method: sample, or give the survey's 'total'.",
)
def rounding_changes_weights() -> str:
    return (
        "The weights are too small to round to whole people without changing the controls that "
        "they stand for. Use method: sample, or give the survey's 'total'."
    )


@warning(
    "heavy-weights",
    means="Under 300 effective records supply the exposure's variance, and allowing for their "
    "leverage raises its standard error by over 5%.",
    harm="The interval is too narrow.",
    fix="Add small_sample: true. With 'misclassified', trim the survey's weights instead.",
)
def heavy_weights(exposure: Variable, widening: NotPeople, is_misclassified: bool) -> str:
    cure = "Trim the survey's weights." if is_misclassified else "Add small_sample: true."
    return (
        f"A few respondents carry so much weight that the interval for '{exposure}' is too "
        f"narrow: allowing for their leverage widens it by over {widening:.0%}. {cure}"
    )


def _sampled(are_cases: bool) -> str:
    return "sampled cases" if are_cases else "respondents"


@warning(
    "sparse-exposure",
    means="A level of the exposure has under 25 effective respondents, or sampled cases: their "
    "number over the whole survey's design effect from its weights. The limit falls to 5 as that "
    "effect falls from 2 to 1.5, and is lower where the other group supplies the variance.",
    harm="The sample may have missed the level's heavily weighted people. The estimate is then off "
    "and its interval too narrow, with or without small_sample.",
    fix="Merge the level with another, pool more waves, or widen the subgroup.",
)
def sparse_exposure(exposure: Variable, are_cases: bool) -> str:
    return (
        f"A level of '{exposure}' has too few {_sampled(are_cases)}, given the survey's "
        "weights, for the intervals that involve it to be trusted. small_sample does not cure "
        "that. Merge levels, pool more waves, or widen the subgroup."
    )


@warning(
    "exposure-in-few-psus",
    means="A level of the exposure is found in under 15 PSUs and under half of all. Or one PSU "
    "holds over a third of its people, and three times the largest PSU's share of everyone.",
    harm="The estimate depends on which of a few PSUs were sampled, and its interval is too "
    "narrow, with or without small_sample.",
    fix="Merge the level with another, or pool waves that sampled other PSUs.",
)
def exposure_in_few_psus(exposure: Variable, are_cases: bool) -> str:
    return (
        f"The {_sampled(are_cases)} at some level of '{exposure}' come from too few PSUs for the "
        "intervals that involve it to be trusted. small_sample does not cure that. Merge levels, "
        "or pool waves that sampled other PSUs."
    )


@warning(
    "few-psus-dominate",
    means="A few PSUs or strata hold so much of the survey's weight that, on the degrees of "
    "freedom that they really leave, a 95% interval would cover under 92.5% of the time.",
    harm="The intervals count every PSU alike, so they are too narrow, with or without "
    "small_sample.",
    fix="Pool waves that sampled other PSUs, or give 'psu' the finer units of any stratum that "
    "was taken with certainty.",
)
def few_psus_dominate(exposure: Variable) -> str:
    subject = f"'{exposure}'" if exposure else "the rate"
    return (
        f"A few PSUs hold so much of the survey's weight that the intervals for {subject} have "
        "fewer degrees of freedom than they assume, and are too narrow. small_sample does not cure "
        "that. Pool waves that sampled other PSUs, or give 'psu' the finer units of any stratum "
        "that was taken with certainty."
    )


@info("small-sample-variance")
def small_sample_variance() -> str:
    return "The adjusted ratios' variance allows for each control's leverage."


@warning(
    "cells-within-psus",
    means="Over half of the respondents who share a matching cell are in cells that lie within "
    "one PSU, as when you match on the county that the survey sampled. Replicate weights hide the "
    "PSUs, so with them this cannot be checked.",
    harm="The variance misses the chance of who was sampled, and the intervals are too narrow.",
    fix="Use method: pairs, or run this analysis in a study whose survey has no 'psu'.",
)
def cells_within_psus(variables: list[Variable], survey: str) -> str:
    return (
        f"Most cells of {quoted(variables)} lie within one PSU of '{survey}'. The variance then "
        "misses the chance of who was sampled, and the intervals are too narrow. Use method: "
        "pairs. Or, as people are compared only within their PSU, run this analysis in a study "
        "whose survey has no 'psu'."
    )
