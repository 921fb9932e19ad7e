"""The counts that each quantity is built from. A quantity that is not listed here is hidden.

A new quantity needs a line in `BUILT_FROM`, and one in `SOLVED_FOR` in tests/disclosure/attack.py.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from studybase.disclosure.evidence import Backing, Evidence
from studybase.methods.catalog import method_of
from studybase.study.analysis import variables_in

SOLVABLE_BANDS = 3


class Labelled(Protocol):
    @property
    def variable(self) -> str: ...

    @property
    def level(self) -> str: ...


class Ingredients(NamedTuple):
    counts: list[Backing]  # the quantity could be solved for these
    further: list[Backing] = []  # only its last digits could give these, so it is rounded
    is_crude: bool = False  # whether it ignores the model's other variables


Declaration = Callable[[Evidence, Labelled], Ingredients]


def level_and_reference(evidence: Evidence, row: Labelled) -> Ingredients:
    """The counts of the row's level and of the reference.

    A test of a whole variable, a slope and an interaction have no such pair, and take every level.
    """
    names = variables_in(row.variable)
    if len(names) != 1 or not row.level:
        return all_levels(evidence, row)
    return Ingredients(evidence.of_levels(names, [evidence.reference(names[0]), row.level]))


def all_levels(evidence: Evidence, row: Labelled) -> Ingredients:
    """Every level of the variables that the row names, or of the whole model if it names none."""
    names = [name for name in variables_in(row.variable) if name in evidence.analysis.variables]
    return Ingredients(evidence.of_levels(names) if names else evidence.of_model)


def by_stratum(evidence: Evidence, row: Labelled) -> Ingredients:
    """The counts of every stratum, since the others and the totals would give a hidden one."""
    smallest = Backing(getattr(row, "smallest_cell", None) or 0)
    return Ingredients([*all_levels(evidence, row).counts, *evidence.of_strata, smallest])


def intercept(evidence: Evidence, row: Labelled) -> Ingredients:
    return Ingredients(evidence.of_model + (by_stratum(evidence, row).counts if row.level else []))


def totals(evidence: Evidence, row: Labelled) -> Ingredients:
    return Ingredients(evidence.of_levels([]), evidence.totals)


def own_level(evidence: Evidence, row: Labelled) -> Ingredients:
    """The counts of a rate's own level, as the rate and its standard error give its cases."""
    counts = evidence.of_levels([row.variable], [row.level])
    if not method_of(evidence.analysis).is_table:
        counts += evidence.of_strata  # the table of a number's values
    if evidence.guard.hides_zero and getattr(row, "estimate", None) == 0:
        counts.append(Backing(0, evidence.guard.threshold))
    return Ingredients(counts, is_crude=True)


def standardized(evidence: Evidence, row: Labelled) -> Ingredients:
    """The counts of a rate's level, and of the standard's bands.

    The rate, its variance and its upper limit are three equations, which can be solved for up to
    three bands. With more, only the last digits could give them.
    """
    own = own_level(evidence, row).counts
    if evidence.support and evidence.support.bands <= SOLVABLE_BANDS:
        return Ingredients(own + evidence.of_strata)
    return Ingredients(own, evidence.of_strata)


def rate_and_reference(evidence: Evidence, row: Labelled) -> Ingredients:
    own = standardized(evidence, row)
    return Ingredients(own.counts + level_and_reference(evidence, row).counts, own.further)


def subgroups_levels(evidence: Evidence, row: Labelled) -> Ingredients:
    fitted = (each for each in evidence.subgroups if each.result.status == "ok")
    return Ingredients([count for each in fitted for count in all_levels(each, row).counts])


def _each(
    declaration: Declaration, kind: str, *quantities: str
) -> dict[tuple[str, str], Declaration]:
    return {(kind, quantity): declaration for quantity in quantities}


RATIOS = ("odds_ratio", "risk_ratio", "rate_ratio")
# By kind and quantity. The kind is an estimate's, or else "test". A curve counts as "basis".
BUILT_FROM: dict[tuple[str, str], Declaration] = {
    **_each(level_and_reference, "term", *RATIOS, "risk_difference"),
    **_each(all_levels, "basis", *RATIOS),
    **_each(by_stratum, "within", *RATIOS),
    **_each(all_levels, "joint", *(f"joint_{name}" for name in RATIOS), "reri"),
    **_each(all_levels, "fraction", "attributable_fraction", "prevented_fraction"),
    **_each(
        level_and_reference,
        "fraction",
        *("attributable_fraction_exposed", "prevented_fraction_exposed"),
    ),
    **_each(own_level, "rate", "crude_rate", "person_years"),
    **_each(standardized, "rate", "standardized_rate"),
    **_each(rate_and_reference, "rate", "rate_difference"),
    **_each(all_levels, "rate", "annual_percent_change"),
    **_each(intercept, "other", "intercept"),
    **_each(totals, "other", "sigma"),
    **_each(level_and_reference, "test", "fisher", "mantel_haenszel"),
    **_each(by_stratum, "test", "breslow_day"),
    **_each(all_levels, "test", "chi_square", "trend", "wald", "score", "likelihood_ratio"),
    **_each(all_levels, "test", "weighting_difference"),
    **_each(subgroups_levels, "test", "heterogeneity"),
}
