"""Variables, and how the sources compare on them."""

from typing import Literal

from studybase.notes.catalog.sources import column_or_value
from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople, People, Variable, typed


@info("declared-missing")
def declared_missing() -> str:
    return "Declared missing"


@info("marked-missing")
def marked_missing() -> str:
    return "Marked as missing in the file"


@info("top-coded")
def top_coded(top: NotPeople) -> str:
    return f"Top-coded at {top:.15g}"


@info("below-first-cut")
def below_first_cut(cut: NotPeople) -> str:
    return f"Missing, being below {cut:.15g}"


@warning(
    "undeclared-missing-code",
    means="A number has values such as 77, 99, 999 or -9 that stand apart from its others. They "
    "are named only if at least 20 people share them.",
    harm="A code for unknown is analysed as a true value.",
    fix="List it under 'missing'.",
)
def undeclared_missing_code(
    variable: Variable, sources: list[str], codes: list[NotPeople], people: People
) -> str:
    named = ", ".join(map(str, codes)) or "a value like 9, 77 or 999"
    return (
        f"'{variable}' in source {_waves(sources)} is {named}, far from its other values, for "
        f"{people} people. If that is a code for unknown, list it under 'missing'."
    )


def _waves(sources: list[str]) -> str:
    """One source, or several waves that count as one."""
    return f"'{sources[0]} to {sources[-1]}'" if len(sources) > 1 else f"'{sources[0]}'"


@warning(
    "hidden-missing-code",
    means="A number has a label such as 'Refused', or a value such as 99 or 999 stands apart "
    "from its others and then goes into a top code or a band of ages.",
    harm="A code for unknown passes for a true value, and the variable does not show it.",
    fix="List it under 'missing'.",
)
def hidden_missing_code(column: str, sign: Literal["label", "top_code", "band"]) -> str:
    name = column_or_value(column)
    found = {
        "label": f"{name} has a number labelled like a missing answer",
        "top_code": f"the top code hides a value like 99 or 999 in {name}",
        "band": f"{name} has a value like 99, far from its others, which goes to a band as an age",
    }
    return f"{found[sign]}. If it means unknown, list it under 'missing'."


@warning(
    "missing-code-in-expression",
    means="A code under 'missing' is in an expression's columns, but never in its result.",
    harm="'missing' applies to the result, so the code is worked on as a true value.",
    fix="Remove it within the expression, as in NULLIF(months, 999) / 12.",
)
def missing_code_in_expression() -> str:
    return (
        "'missing' applies to the expression's result, and one of its codes is only in the "
        "columns. Remove it there, as in NULLIF(months, 999) / 12."
    )


@warning(
    "missing-for-everyone",
    means="No eligible person in a source has a value of a variable.",
    harm="An analysis that uses it loses the whole source.",
    fix="Check its column, 'map' and 'missing'. If only cases or controls have it, give it 'of'.",
)
def missing_for_everyone(variable: Variable, source: str) -> str:
    return f"'{variable}' is missing for everyone in source '{source}'."


@warning(
    "missingness-differs",
    means="A variable that is not imputed is missing at least 10 percentage points more often in "
    "one source than in another.",
    harm="Leaving those people out may bias the ratios.",
    fix="Check the sources' codes for missing. An analysis's 'impute' keeps the people in.",
)
def missingness_differs(variable: Variable, most: str, least: str, people: People) -> str:
    return (
        f"'{variable}' is missing much more often in source '{most}' ({people} people) than in "
        f"'{least}'. Leaving these people out may bias the ratios. An analysis's 'impute' keeps "
        "them in."
    )


@warning(
    "one-sided-levels",
    means="A variable has levels that only cases have, or only controls.",
    harm="No ratio can be estimated for them, and the sources may be coded differently.",
    fix="Check that the sources are mapped alike, or merge levels.",
)
def one_sided_levels(variable: Variable, among_cases: bool, levels: list[str]) -> str:
    side, other = ("cases", "controls") if among_cases else ("controls", "cases")
    return (
        f"'{variable}' has levels found among the {side} but not the {other}: {_some(levels)}. "
        "Check that the sources are mapped alike, or merge levels."
    )


@warning(
    "levels-absent-from-source",
    means="A source lacks a level that at least 20 people have in another with the same role, and "
    "that 20 of its own should have. The waves' calendar year is exempt.",
    harm="If a wave changed its codes, some of its people are at the wrong level.",
    fix="Check each source's 'map'.",
)
def levels_absent_from_source(
    variable: Variable, source: str, other: str, levels: list[str]
) -> str:
    return (
        f"'{variable}' has levels that are common in source '{other}' and absent from "
        f"'{source}': {_some(levels)}. Check their codes."
    )


def _some(levels: list[str]) -> str:
    first = ", ".join(f"'{level}'" for level in levels[:8])
    return f"{first} and others" if len(levels) > 8 else first


@warning(
    "ranges-differ",
    means="At least 20 people and 2% of one source, and more than chance explains, are above or "
    "below all of another source's values of a number.",
    harm="The sources may differ in its units, or in whom they cover.",
    fix="Check the units, and give the sources the same limits under 'include'.",
)
def ranges_differ(
    variable: Variable, sources: list[str], others: list[str], are_above: bool, people: People
) -> str:
    return (
        f"'{variable}' in source {_waves(sources)} has a narrower range than in {_waves(others)}, "
        f"where {people} people are {'above' if are_above else 'below'} all of its values. Check "
        "the units, and that 'include' gives the sources the same limits."
    )


@warning(
    "undeclared-top-code",
    means="A number stops in one source at a value that at least 20 people share, twice the mean "
    "of the five values below it. Another source has higher values.",
    harm="People with the same high value are recorded differently in the two.",
    fix="Give the variable that 'top_code', which then holds in every source.",
)
def undeclared_top_code(
    variable: Variable, sources: list[str], others: list[str], top: NotPeople, people: People
) -> str:
    return (
        f"'{variable}' in source {_waves(sources)} stops at {top:g} in a heap, and {people} "
        f"people in {_waves(others)} are above that. If it is a top code, give the variable "
        f"'top_code: {top:g}'."
    )


@warning(
    "top-code-in-band",
    means="Exact ages stop in a heap, as at a top code, inside a band that has an upper end.",
    harm="That band gets people who are older.",
    fix="End the levels with an open band, such as 80+, that starts no higher than the heap.",
)
def top_code_in_band(column: str, top: NotPeople) -> str:
    return (
        f"{column_or_value(column)} stops at {top:g} in a heap. If that is a top code, its band "
        "gets people who are older. End the levels with an open band that starts no higher."
    )


@warning(
    "limit-above-top-code",
    means="'include', 'cuts', or an analysis's 'where' or formula sets a limit that a 'top_code' "
    "hides, such as age <= 84 with a top code of 80.",
    harm="Everyone above the top code falls on the same side of the limit.",
    fix="Divide people no higher than the top code, or raise it if every source allows.",
)
def limit_above_top_code(variable: Variable, top: NotPeople) -> str:
    return (
        f"the top code of '{variable}' hides a limit that is set here: everyone above {top:g} has "
        f"the value {top:g}, and falls on the same side of it. Divide people no higher than "
        f"{typed(variable)} < {top:g} and {typed(variable)} >= {top:g}, or raise 'top_code' if "
        "every source allows it."
    )


@warning(
    "impossible-ages",
    means="Some ages in years are negative or above 122.",
    harm="They are analysed as true ages, or decide who meets a limit.",
    fix="Check the order of the dates, 'earliest_year', and codes for unknown or another unit. "
    "Make the rest missing with CASE.",
)
def impossible_ages(oldest: NotPeople) -> str:
    return (
        f"some ages are impossible, being negative or above {oldest}. Check the order of the "
        "dates, 'earliest_year' if years have two digits, and codes for an unknown value or "
        "another unit. Make the rest missing with CASE."
    )


@warning(
    "heap-of-old-ages",
    means="Ages of 105 to 122 are over three times as common as those of 95 to 104.",
    harm="People with a placeholder for an unknown birth, such as 1900, pass for the very old.",
    fix="Make their ages missing with NULLIF or CASE.",
)
def heap_of_old_ages() -> str:
    return (
        "ages above 104 are much commoner than those just below, as when the year 1900 is a "
        "placeholder for an unknown birth. If so, make them missing with NULLIF or CASE."
    )


@warning(
    "exact-and-whole-ages",
    means="An age has fractions in one source and is in whole years in another, and a rule, an "
    "analysis or a cut can tell 24 from 24.5.",
    harm="A survey's 24 means 24 to 24.99, so people of the same age are treated differently.",
    fix="Use completed years in both, with YEARS_BETWEEN(born, died) or FLOOR.",
)
def exact_and_whole_ages(variable: Variable, exact: str, whole: str) -> str:
    return (
        f"'{variable}' has fractions in source '{exact}' and is in whole years in '{whole}', so "
        "people of the same age are treated differently. Use completed years in both, with "
        "YEARS_BETWEEN(born, died) or FLOOR."
    )


@warning(
    "limit-on-exact-ages",
    means="One source's own expression compares ages that have fractions with a limit such as "
    "<= 24, and another source has no such limit on exact ages.",
    harm="Someone aged 24.5 fails the limit, and would meet it in a source with whole years.",
    fix="Use completed years, with YEARS_BETWEEN(born, died) or FLOOR, or write < 25.",
)
def limit_on_exact_ages(whole: str) -> str:
    return (
        "the ages have fractions, so a limit such as <= 24 leaves out someone aged 24.5, whom "
        f"whole years in '{whole}' would keep. Use completed years, with "
        "YEARS_BETWEEN(born, died) or FLOOR, or write < 25."
    )


@warning(
    "rounded-ages",
    means="An age is made with ROUND in one source, and is in whole years without it in another.",
    harm="Surveys record completed years, so their people seem half a year younger.",
    fix="Use YEARS_BETWEEN(born, died) or FLOOR in place of ROUND.",
)
def rounded_ages(variable: Variable, rounded: str, other: str) -> str:
    return (
        f"'{variable}' is rounded to the nearest year in source '{rounded}'. If '{other}' has "
        "completed years, as surveys do, its people seem half a year younger. Use "
        "YEARS_BETWEEN(born, died) or FLOOR in place of ROUND."
    )
