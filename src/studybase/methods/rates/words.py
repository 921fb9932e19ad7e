"""Rates, in the words of a methods section."""

from studybase.methods.words import Subject, Words
from studybase.notes import listed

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
        else "the survey's weights, times the years that each respondent stood for"
        if source.survey
        else "counts of the population, which we took to have no sampling error"
        for source in study.sources.values()
        if source.role != "cases"
    ]
    own = ["the cases' own time at risk"] * (study.represents == "noncases")
    return (
        f"Rates are per {subject.analysis.per:,.15g} person-years. Person-time came from "
        f"{listed([*dict.fromkeys(kinds), *own])}."
    )


def standards(subject: Subject) -> str:
    return listed(
        f"{subject.study.label(name)} to "
        + (STANDARD_TITLES[standard] if isinstance(standard, str) else "a standard that we gave")
        for name, standard in subject.analysis.standardize.items()
    )


def _direct(subject: Subject) -> str:
    text = _person_time(subject)
    if subject.analysis.standardize:
        text += (
            f" We standardized directly, by {standards(subject)}. Ratios and differences compare "
            "the standardized rates."
        )
    return text


def _poisson(subject: Subject) -> str:
    over = "the analysed person-time"
    if subject.analysis.standardize:
        over += f", reweighted by {standards(subject)}"
    return (
        f"{_person_time(subject)} We estimated rate ratios by Poisson regression. A level's "
        f"standardized rate is the mean fitted rate with everyone set to that level, over {over}."
    )


DIRECT = Words(DESIGN, "direct", _direct)
POISSON = Words(DESIGN, "Poisson regression", _poisson)
