"""Methods and their fits."""

from typing import Literal

from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople, People, Variable
from studybase.phrases import first_levels, quoted

# Keys of the analysis

Idleness = Literal["own set", "own pair", "whole set", "no case in sets", "few cases in sets"]
_IDLE: dict[Idleness, str] = {
    "own set": "each case has a set of its own, so there are no ties",
    "own pair": "each pair is compared alone, so there are no ties",
    "whole set": "it uses everyone in the risk set",
    "no case in sets": "no risk set holds a case",
    "few cases in sets": "its risk sets leave most cases out",
}


@warning(
    "idle-key",
    means="The analysis has a key that changes nothing under its method, such as 'ties' with "
    "method: sample.",
    harm="The study file describes something that was not done.",
    fix="Take the key out, or choose a method that uses it.",
)
def idle_key(key: str, design: str, method: str, because: Idleness | None) -> str:
    reason = f": {_IDLE[because]}" if because else ""
    return f"'{key}' changes nothing under {design} '{method}'{reason}. Take it out."


@warning(
    "variance-ignores-design",
    means="The textbook variance is used in a study with a survey design, weights, reused "
    "controls or families.",
    harm="The intervals may be far too narrow.",
    fix="Leave out 'variance', and with families 'interval' too.",
)
def variance_ignores_design(ignored: Literal["design", "families"]) -> str:
    text = "variance: model ignores the weights, the design and the reuse of controls."
    if ignored == "families":
        text = (
            "This variance ignores the families; leave 'variance' and 'interval' out to use them."
        )
    return f"{text} Its intervals may be far too narrow."


@warning(
    "strata-not-in-formula",
    means="Under method: offset, the formula lacks a variable that is listed under 'strata'.",
    harm="The weights are not rescaled within those strata, and the ratios are not adjusted for "
    "them.",
    fix="Add the variable to the formula, or use method: stratified-weights.",
)
def strata_not_in_formula(strata: list[Variable]) -> str:
    return (
        f"The formula lacks {quoted(strata)}, and an offset is right only for strata that the "
        "model holds. So the weights are not rescaled within those strata, and the ratios are not "
        "adjusted for them. Add them to the formula, or use method: stratified-weights."
    )


# What a method assumes

_EQUAL_FOLLOW_UP = (
    "This method counts who became a case and not when, so it assumes equal follow-up."
)
_RISK_OR_RATE = (
    "The ratio is a risk ratio if the controls stand for everyone at risk at the start of "
    "follow-up. If they stand for the population through the period, it is a rate ratio. The "
    "two agree when the outcome is rare."
)
_RATE_IF_RARE = (
    "The controls leave out the cases' own time at risk, so the cross-product is a rate ratio "
    "only if the outcome is rare."
)
_COMMON = "Here it is common: by the weights, the cases are over {:.0%} of the population."


@info("assumes-equal-follow-up")
def assumes_equal_follow_up() -> str:
    return _EQUAL_FOLLOW_UP


@warning(
    "unequal-follow-up",
    means="The method counts who became a case and not when, but the non-cases' mean follow-up "
    "differs with the exposure, by over 10% and by over three standard errors.",
    harm="People who are followed for longer have more time to become cases, which biases the "
    "ratio.",
    fix="Use a method with risk sets, such as design: density with method: full.",
)
def unequal_follow_up(exposure: Variable) -> str:
    return (
        f"{_EQUAL_FOLLOW_UP} But the non-cases' follow-up differs with '{exposure}', which biases "
        "its ratio. Use a method with risk sets, such as design: density with method: full."
    )


@warning(
    "matching-ignored",
    means="A source declares 'set', and the analysis does not compare people within those sets.",
    harm="The ratios are biased, unless the analysis adjusts for all that was matched on.",
    fix="Use design: matched.",
)
def matching_ignored() -> str:
    return (
        "The study declares matched sets, and this analysis ignores them, which biases its ratios "
        "unless it adjusts for all that was matched on. Use design: matched."
    )


@warning(
    "ascertainment-ignored",
    means="A source declares 'proband' or 'totals', so its families were sampled on their "
    "outcomes, and the analysis does not allow for that.",
    harm="Relatives are taken for a fair sample of cases and controls, which can bias the ratios.",
    fix="Use design: family.",
)
def ascertainment_ignored() -> str:
    return (
        "The study's families were sampled on their outcomes, and this analysis takes relatives "
        "for a fair sample of cases and controls, which can bias its ratios. Use design: family."
    )


@warning(
    "families-span-sets",
    means="Some families have members in several matched sets, and the analysis does not ask for "
    "a variance that allows for that.",
    harm="The textbook variance takes the sets as independent, so its intervals may be too narrow.",
    fix="Use variance: linearized.",
)
def families_span_sets() -> str:
    return (
        "Some families have members in several matched sets, and the textbook variance takes the "
        "sets as independent. Use variance: linearized, which allows for related cases."
    )


@info("risk-or-rate-ratio")
def risk_or_rate_ratio() -> str:
    return _RISK_OR_RATE


@warning(
    "not-a-risk-ratio",
    means="In the cumulative design, the controls represent the population, the study has a "
    "'period' or 'covers', and by the weights over 10% of the population are cases.",
    harm="If the controls were surveyed within the period and not at its start, the ratio is a "
    "rate ratio, which differs from the risk ratio when the outcome is common.",
    fix="For surveys within the period, use design: density, and report a rate ratio.",
)
def not_a_risk_ratio(limit: NotPeople) -> str:
    return (
        f"{_RISK_OR_RATE} {_COMMON.format(limit)} For surveys within the period, use design: "
        "density, and report a rate ratio."
    )


@info("rate-ratio-if-rare")
def rate_ratio_if_rare() -> str:
    return _RATE_IF_RARE


@warning(
    "not-a-rate-ratio",
    means="In a table of the density design, the controls are non-cases, and by the weights over "
    "10% of the population are cases.",
    harm="The controls leave out the cases' own time at risk, so the cross-product is no rate "
    "ratio.",
    fix="Use method: full, whose risk sets hold the later cases.",
)
def not_a_rate_ratio(limit: NotPeople) -> str:
    return (
        f"{_RATE_IF_RARE} {_COMMON.format(limit)} Use method: full, whose risk sets hold the later "
        "cases."
    )


@info("assumes-steady-exposure")
def assumes_steady_exposure() -> str:
    return (
        "The cross-product is a rate ratio if the controls were collected through the period, in "
        "proportion to person-time at risk, and if the exposed share of the population or the rate "
        "of the outcome stayed steady over it. Cases are not compared with controls at their own "
        "times; if both changed, use a method with risk sets."
    )


@info("risks-or-prevalences")
def risks_or_prevalences() -> str:
    return (
        "The risks are shares of the sample. If its cases are prevalent ones, they are "
        "prevalences, and their ratio is a risk ratio only if exposure leaves survival unchanged."
    )


@info("against-whole-subcohort")
def against_whole_subcohort() -> str:
    return (
        "The risk ratio compares the cases with the whole subcohort. Its variance allows for "
        "people who are in both."
    )


# Levels, strata and intercepts


@info("empty-level")
def empty_level(variable: Variable, levels: list[str]) -> str:
    return _nobody_has(variable, levels)


@warning(
    "empty-reference-level",
    means="Nobody in the analysis has a variable's reference level, so the next level that "
    "somebody has takes its place.",
    harm="The ratios are against another level than the study file says.",
    fix="Check each source's map and the analysis's 'where', or list another level first.",
)
def empty_reference_level(variable: Variable, levels: list[str], reference: str) -> str:
    return f"{_nobody_has(variable, levels)} Its reference here is '{reference}'."


def _nobody_has(variable: str, levels: list[str]) -> str:
    return f"Nobody in this analysis has the level {first_levels(levels)} of '{variable}'."


@warning(
    "cases-without-controls",
    means="Some cases have no control in their risk set or stratum, or occur when nobody else in a "
    "case-cohort sample is at risk.",
    harm="They add nothing to the fit, so the ratio describes only the other cases.",
    fix="Match more coarsely, widen the calipers, or check that the controls cover their times.",
)
def cases_without_controls(
    cases: People,
    within: Literal["risk set", "stratum", "table", "subcohort"],
    strata: list[str] | None = None,
) -> str:
    if within == "table":
        return f"{cases} cases {_in_strata_without('controls', strata or [])}"
    if within == "subcohort":
        return f"{cases} cases occur when nobody else in the sample is at risk, and are left out."
    return f"{cases} cases have no control in their {within}, and are left out of the fit."


@info("controls-without-cases")
def controls_without_cases(controls: People, strata: list[Variable]) -> str:
    return f"{controls} controls {_in_strata_without('cases', strata)}"


def _in_strata_without(absent: str, strata: list[str]) -> str:
    return (
        f"are in a stratum of {':'.join(strata)} that has no {absent}, so they add nothing to the "
        "pooled ratio. Coarser strata would bring them in."
    )


@info("intercepts-not-shown")
def intercepts_not_shown() -> str:
    return "Each stratum has its own intercept, which is not shown."


@info("intercept-of-sample")
def intercept_of_sample() -> str:
    return "With no weights, the intercept reflects the numbers of cases and controls sampled."


# Tables


@info("conditional-estimate")
def conditional_estimate(interval: str) -> str:
    kind = "median-unbiased" if interval == "mid-p" else "conditional maximum-likelihood"
    return (
        f"The cross-product ratio is the {kind} estimate, with its {interval} interval and "
        "p-value. Standard errors and any other measures are large-sample ones."
    )


@info("wald-test-instead")
def wald_test_instead() -> str:
    return "The tests for counts ignore the design, so a Wald test takes their place."


@info("tests-against-noncases")
def tests_against_noncases() -> str:
    return "The tests compare the cases with the subcohort's non-cases."


@info("trend-equally-spaced")
def trend_equally_spaced(order: list[str], left_out: list[str]) -> str:
    first, last = f"'{order[0]}'", f"'{order[-1]}'"
    unknown = f" It leaves out {', '.join(map(repr, left_out))}." if left_out else ""
    return (
        f"The test for trend takes the levels as equally spaced, from {first} to {last}.{unknown}"
    )


@info("small-expected-count")
def small_expected_count() -> str:
    return "An expected count is small, so prefer Fisher's test to the chi-square."


Spoilt = Literal["undefined", "infinite", "zero", "odds only"]
ExactLimit = Literal["none", "own ratio", "odds ratio"]
_LIMITS: dict[ExactLimit, str] = {
    "none": "There is no interval, as an exact one cannot allow for this design.",
    "own ratio": "Its interval is a one-sided exact 97.5% limit.",
    "odds ratio": "The odds ratio has a one-sided exact 97.5% limit; large-sample intervals for "
    "the risk ratio and difference are unreliable here, or do not exist.",
}


@warning(
    "zero-cell",
    means="A cell of the table is empty, so a level's ratio or its odds ratio is zero, infinite "
    "or undefined. Nothing is added to the cells.",
    harm="That ratio has a one-sided exact limit at best, and no attributable fraction rests on "
    "it.",
    fix="Check each source's map, merge levels, or report the exact limit.",
)
def zero_cell(
    exposure: Variable, level: str, ratio: Spoilt, limit: ExactLimit, drops_fractions: bool
) -> str:
    name = f"'{exposure}' at '{level}'" if level else f"'{exposure}'"
    limits = f"Nothing is added to the cells. {_LIMITS[limit]}"
    if ratio == "undefined":
        text = f"Zero cells leave nothing to compare, so {name} has no ratio."
    elif ratio == "odds only":
        text = f"A zero cell leaves no finite log odds ratio for {name}. {limits}"
    else:
        text = f"A zero cell makes the ratio for {name} {ratio}. {limits}"
    if drops_fractions:
        text += " Attributable fractions that rest on this ratio are not given."
    return text


@info("zero-cell-in-stratum")
def zero_cell_in_stratum() -> str:
    return (
        "A zero cell in a stratum can make its own ratio zero, infinite or undefined. The pooled "
        "ratio needs no correction for it."
    )


@info("negative-cell-in-stratum")
def negative_cell_in_stratum() -> str:
    return (
        "A stratum whose corrected total at some level is negative has no ratio of its own "
        "there. That happens by chance in small strata, and the pooled ratio still holds. In "
        "a large one, the figures under 'misclassified' do not fit."
    )


@info("strata-not-listed")
def strata_not_listed(limit: NotPeople) -> str:
    return f"With over {limit} strata, their own ratios are not listed."


@info("breslow-day-unreliable")
def breslow_day_unreliable() -> str:
    return (
        "The strata are small. The pooled ratio and its test hold, but the Breslow-Day test needs "
        "large strata."
    )


@warning(
    "small-strata",
    means="A Mantel-Haenszel ratio has a design-based variance, and its typical stratum holds "
    "fewer than 20 people.",
    harm="That variance needs large strata, so the interval may be too narrow.",
    fix="Use coarser strata, or a regression.",
)
def small_strata() -> str:
    return (
        "The strata are small, and a design-based variance needs large ones: the interval may be "
        "too narrow. Use coarser strata, or a regression."
    )


# Attributable fractions

_AGAINST_ITSELF = "The fraction for '{}' compares each case with itself"


def _fraction(has_impact: bool) -> str:
    return "impact or attributable fraction" if has_impact else "attributable fraction"


@info("unexposed-where-false")
def unexposed_where_false(variable: Variable, terms: list[str]) -> str:
    return f"{_AGAINST_ITSELF.format(variable)} where {' and '.join(terms)} is 0, or false."


@info("unexposed-at-zero")
def unexposed_at_zero(variable: Variable) -> str:
    return f"{_AGAINST_ITSELF.format(variable)} at {variable} = 0."


@warning(
    "unexposed-outside-data",
    means="An attributable fraction of a number compares each case with itself at 0, and 0 is "
    "outside the number's range in the data.",
    harm="The fraction rests on the model alone, at a value that nobody has.",
    fix="Shift the number so that 0 means unexposed, or give it levels.",
)
def unexposed_outside_data(variable: Variable) -> str:
    return (
        f"{_AGAINST_ITSELF.format(variable)} at {variable} = 0. That is outside the data; shift "
        "it, or give it levels."
    )


@info("fraction-assumes-rare")
def fraction_assumes_rare(has_impact: bool) -> str:
    return f"An {_fraction(has_impact)} from an odds ratio assumes that the outcome is rare."


@warning(
    "fraction-overstated",
    means="An attributable or impact fraction comes from an odds ratio, and by the weights over "
    "10% of the population are cases.",
    harm="With a common outcome, the odds ratio overstates the fraction.",
    fix="Take the fraction from a risk or rate ratio, as the cross-sectional and density designs "
    "give.",
)
def fraction_overstated(limit: NotPeople, has_impact: bool) -> str:
    return (
        f"The outcome is not rare: by the weights, over {limit:.0%} of the population are cases. "
        f"The odds ratio then overstates the {_fraction(has_impact)}."
    )


# Families


@info("families-sampled")
def families_sampled(case_families: People, control_families: People, by_proband: bool) -> str:
    rule = "the proband's outcome" if by_proband else "whether any member is a case"
    return (
        f"The {case_families} case and {control_families} control families are taken as sampled on "
        f"{rule}. Ratios compare people with the same family intercept, and sigma is the standard "
        "deviation of those intercepts on the log-odds scale."
    )


@info("totals-of-all-families")
def totals_of_all_families(case_families: People, control_families: People) -> str:
    return (
        f"'totals' is taken to count the population behind all {case_families} case and "
        f"{control_families} control families in the data, and the fit allows for those that this "
        "analysis leaves out."
    )


@warning(
    "sigma-at-zero",
    means="In the family design, sigma, the spread of the families' intercepts, is estimated at "
    "its boundary of 0.",
    harm="It has no standard error there, and the other intervals take it as known.",
    fix="Do not conclude that families are alike. Report sigma's upper limit, where there is one.",
)
def sigma_at_zero() -> str:
    return (
        "Sigma is estimated at its boundary of 0, where it has no standard error. That does not "
        "show that families are alike, and the other intervals take sigma as known."
    )


@warning(
    "sigma-unbounded",
    means="In the family design, the likelihood interval for sigma has no upper limit.",
    harm="The ratios depend on sigma, so all the intervals are doubtful.",
    fix="Give the source's 'totals' if they are known, or add families.",
)
def sigma_unbounded() -> str:
    return "These families set no upper limit on sigma, so all the intervals are doubtful."


@warning(
    "validation-without-errors",
    means="In a validation study under 'misclassified', everyone of some true level was recorded "
    "correctly.",
    harm="That level is taken never to be recorded wrongly, with no uncertainty, so the interval "
    "is too narrow.",
    fix="Try the analysis again with a few errors in that row. If none is possible, write the row "
    "as shares, 1 and 0.",
)
def validation_without_errors(
    variable: Variable, level: str, size: NotPeople, least: NotPeople
) -> str:
    return (
        f"The validation study of '{variable}' has no errors at the true level '{level}', so the "
        f"interval takes that as certain, and is too narrow. With {size:,.0f} right out of "
        f"{size:,.0f}, the share could be as low as {least:.4g}. Try that too. If no error is "
        "possible, write the row as shares, 1 and 0."
    )
