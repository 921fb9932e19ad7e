"""Rates, in the words of a methods section."""

from studybase.methods.results import Chance
from studybase.methods.words import Subject, Words
from studybase.phrases import listed
from studybase.study.source import Source

DESIGN = "rates"
STANDARD_TITLES = {
    "us-2000": "the 2000 US standard population",
    "who-2000": "the WHO world standard population",
    "europe-2013": "the 2013 European standard population",
}
RATES = ("crude_rate", "overall_rate", "standardized_rate", "overall_standardized_rate")
CHANCES: dict[Chance, str] = {
    "count": "We took the number of cases for a Poisson count.",
    "weighted count": "We weighted the cases, and took the number that were sampled for a Poisson "
    "count.",
    "design": "We took the variance of the number of cases from {design}.",
    "design and count": "We took the variance of the number of cases from {design}, and added the "
    "Poisson variation that this leaves out.",
}


def _time_in(source: Source) -> str:
    if source.is_table:
        return "the table, with no sampling error"
    if source.entry or source.exit or source.time:
        return "each person's follow-up" + (", times their weight" if source.is_weighted else "")
    if source.is_weighted:
        return "the survey's weights, times the years that each respondent stood for"
    if source.role == "both" or source.survey:
        return "the number of people, each at risk throughout"
    return "counts of the population, with no sampling error"


def _person_time(subject: Subject) -> str:
    study = subject.study
    kinds = [_time_in(source) for source in study.sources.values() if source.role != "cases"]
    if study.represents == "noncases":
        kinds.append("the cases' own time at risk")
    return f"We took person-time from {'; and from '.join(dict.fromkeys(kinds))}."


def _standards(subject: Subject) -> str:
    return listed(
        f"{subject.study.label(name)} to "
        + (STANDARD_TITLES[standard] if isinstance(standard, str) else "a standard that we gave")
        for name, standard in subject.analysis.standardize.items()
    )


def _intervals(subject: Subject) -> str:
    has_survey = any(e.survey for e in subject.study.sources.values() if e.role != "controls")
    design = "the design of their sample" if has_survey else "the variation between families"
    sentences = [text.format(design=design) for k, text in CHANCES.items() if k in subject.chances]
    kinds = {kind for quantity in RATES for kind in subject.limits.get(quantity, ())}
    if "gamma" in kinds:
        # Under imputation, a rate that differs between the copies is pooled on the log scale.
        is_fitted = "" in kinds
        pooled = "rates that no imputed value changed" if subject.analysis.impute else ""
        which = pooled or ("observed rates" if is_fitted else "rates")
        exact = ", which are exact for a crude rate" if subject.chances == {"count"} else ""
        sentences.append(f"We gave the {which} gamma limits {subject.cite('fay-feuer')}{exact}.")
    if kinds & {"", "widened"}:
        other = "other " if "gamma" in kinds else ""
        sentences.append(f"We made the {other}rates' intervals on the log scale.")
    if "widened" in kinds:
        sentences.append(
            "We widened them to the gamma limits where an observed rate had under 20 cases "
            f"{subject.cite('fay-feuer')}."
        )
    if "combined" in subject.limits.get("rate_difference", ()):
        sentences.append(
            "We combined a difference's limits from those of its two rates where either had "
            "under 20 cases."
        )
    checked = (
        f"We checked each rate against NCHS's standard of reliability {subject.cite('parker')}."
    )
    return " ".join([*sentences, checked])


def _direct(subject: Subject) -> str:
    text = _person_time(subject)
    if subject.analysis.standardize:
        text += f" We standardized directly, by {_standards(subject)}."
        if subject.analysis.exposure:
            text += " Ratios and differences compare the standardized rates."
    return f"{text} {_intervals(subject)}"


def _indirect(subject: Subject) -> str:
    return (
        f"{_person_time(subject)} We standardized indirectly: a level's expected cases were its "
        f"person-time in each stratum of {subject.labels(subject.analysis.strata)}, times "
        "everyone's rate there. The variance of the ratio of observed to expected cases allowed "
        "for the error in both. Under 20 cases, that ratio had gamma limits, which are exact "
        "against a census. Rate ratios between levels were Mantel and Haenszel's, over the same "
        f"strata {subject.cite('mantel')}. {_intervals(subject)}"
    )


def _poisson(subject: Subject) -> str:
    text = f"{_person_time(subject)} We estimated rate ratios by Poisson regression."
    if "standardized_rate" in subject.limits:
        over = f"the analysed {subject.analysis.unit}"
        if subject.analysis.standardize:
            over += f", reweighted by {_standards(subject)}"
        text += (
            " A level's standardized rate is the mean fitted rate with everyone set to that level, "
            f"over {over}."
        )
    return f"{text} {_intervals(subject)}"


def _joinpoint(subject: Subject) -> str:
    analysis, text = subject.analysis, _person_time(subject)
    if analysis.standardize:
        text += f" We standardized directly, by {_standards(subject)}."
    text += f" {_intervals(subject)}"
    if analysis.impute:
        text += " The imputed rates were pooled before any line was fitted."
    how = "to the yearly log rates by least squares, weighting each by the inverse of its variance."
    if (most := analysis.joinpoints) == 0:
        return (
            f"{text} We fitted one straight line {how} The interval for the annual change used the "
            "t distribution, and allowed for the covariance of the yearly rates and for their "
            "further scatter about the line."
        )
    limit = most or "one for each five years beyond the second, up to five"
    return (
        f"{text} We fitted joined straight lines {how} "
        f"We tried every set of joinpoints (at most {limit}) that left two years beyond each end "
        "and between neighbours. Among the fits whose every bend was significant at 5%, with no "
        "allowance for the search, we took the one with the least BIC. Intervals for the annual "
        "changes used the t distribution, and allowed for the covariance of the yearly rates, for "
        "their further scatter about the lines, and for the estimation of the joinpoints' years."
    )


DIRECT = Words(DESIGN, "direct method", _direct)
JOINPOINT = Words(DESIGN, "joinpoint regression", _joinpoint)
INDIRECT = Words(DESIGN, "indirect method", _indirect)
POISSON = Words(DESIGN, "Poisson regression", _poisson)
