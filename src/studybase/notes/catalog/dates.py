"""Cases whose time is coarse or unknown."""

from typing import Literal

from studybase.notes.declare import warning
from studybase.notes.note import People, Variable

Unit = Literal["year", "half-year", "quarter", "month", "whole number"]


@warning(
    "times-coarser-than-waves",
    means="Cases are dated only to the year, quarter or month, and one wave follows another inside "
    "such a stretch. The dates show it: 90% fall on its first or middle day, or 10% on 1 January.",
    harm="All its cases take their controls from one wave, which is the wrong one for some. That "
    "biases the ratios if the exposure changes over time.",
    fix="Give fuller dates, or make each wave's 'covers' whole years or months.",
)
def times_coarser_than_waves(source: str, unit: Unit, cases: People) -> str:
    return (
        f"{cases} cases in '{source}' seem to be dated only to the {unit}, and theirs spans more "
        "than one wave, so some meet the wrong wave. Give fuller dates, or start each wave's "
        f"'covers' where a {unit} starts."
    )


@warning(
    "undated-cases-differ",
    means="Cases with no time are left out, and the share that is kept differs between levels of "
    "the exposure by over 5%, with p < 0.01. A number is divided at its mean.",
    harm="The ratios are biased by about that difference. 'impute' does not fill in times.",
    fix="Find their dates, or give them an approximate one with COALESCE.",
)
def undated_cases_differ(exposure: Variable, cases: People) -> str:
    return (
        f"{cases} cases with no date or time are left out, and they differ from the others in "
        f"'{exposure}', which biases its ratios. Find their dates, or give them an approximate "
        "one with COALESCE, such as the date of registration."
    )
