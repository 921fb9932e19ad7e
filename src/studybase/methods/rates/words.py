"""Rates, in the words of a methods section."""

from studybase.methods.words import Subject, Words
from studybase.phrases import listed

DESIGN = "rates"
STANDARD_TITLES = {
    "us-2000": "the 2000 US standard population",
    "who-2000": "the WHO world standard population",
    "europe-2013": "the 2013 European standard population",
}


def _person_time(subject: Subject) -> str:
    study = subject.study
    kinds = [
        "the cohort's follow-up"
        if source.role == "both" or source.exit
        else "the table's person-years, which we took to have no sampling error"
        if source.is_table
        else "the survey's weights, times the years that each respondent stood for"
        if source.survey
        else "counts of the population, which we took to have no sampling error"
        for source in study.sources.values()
        if source.role != "cases"
    ]
    if study.represents == "noncases":
        kinds.append("the cases' own time at risk")
    return (
        f"Rates are {subject.analysis.rate_unit}. Person-time came from "
        f"{listed(dict.fromkeys(kinds))}."
    )


def _standards(subject: Subject) -> str:
    return listed(
        f"{subject.study.label(name)} to "
        + (STANDARD_TITLES[standard] if isinstance(standard, str) else "a standard that we gave")
        for name, standard in subject.analysis.standardize.items()
    )


def _intervals(subject: Subject, rates: str) -> str:
    """`rates` names the rates that have gamma limits, such as "crude rates"."""
    gamma = f"gamma limits {subject.cite('fay-feuer')}"
    sources = subject.study.sources.values()
    is_sampled = any(
        source.family or (source.survey and source.role != "cases") for source in sources
    )
    if subject.analysis.cluster or (is_sampled and not subject.by_model):
        text = (
            f"Intervals for rates were on the log scale; under 20 cases, those for {rates} were "
            f"widened to the {gamma}."
        )
    else:
        text = f"We gave {rates} {gamma}, which are exact for a plain count."
    if not subject.analysis.cluster:
        text = f"We took the number of cases for a Poisson count. {text}"
    return (
        f"{text} Under 20 cases, the limits of a "
        "difference were combined from those of the two rates. We flagged the rates that NCHS's "
        f"standard calls unreliable {subject.cite('parker')}."
    )


def _direct(subject: Subject) -> str:
    text = _person_time(subject)
    if subject.analysis.standardize:
        text += f" We standardized directly, by {_standards(subject)}."
        if subject.analysis.exposure:
            text += " Ratios and differences compare the standardized rates."
    return f"{text} {_intervals(subject, 'all rates')}"


def _poisson(subject: Subject) -> str:
    over = "the analysed person-time"
    if subject.analysis.standardize:
        over += f", reweighted by {_standards(subject)}"
    return (
        f"{_person_time(subject)} We estimated rate ratios by Poisson regression. A level's "
        f"standardized rate is the mean fitted rate with everyone set to that level, over {over}. "
        f"{_intervals(subject, 'crude rates')}"
    )


DIRECT = Words(DESIGN, "direct method", _direct)
POISSON = Words(DESIGN, "Poisson regression", _poisson)
