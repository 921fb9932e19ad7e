"""The counts that a quantity is built from, by what its declaration says that it rests on."""

from collections.abc import Callable
from typing import NamedTuple

from studybase.disclosure.evidence import Backing, Evidence
from studybase.methods.catalog import method_of
from studybase.methods.quantities import RestsOn
from studybase.methods.results import Labelled

SOLVABLE_BANDS = 3


class Ingredients(NamedTuple):
    counts: list[Backing]  # the quantity could be solved for these
    further: list[Backing] = []  # only its last digits could give these, so it is rounded
    is_crude: bool = False  # whether it ignores the model's other variables


def level_and_reference(evidence: Evidence, row: Labelled) -> Ingredients:
    """The counts of the row's level and of the reference.

    A test of a whole variable, a slope and an interaction have no such pair, and take every level.
    """
    names = row.variables
    if len(names) != 1 or not row.level:
        return all_levels(evidence, row)
    return Ingredients(evidence.of_levels(names, [evidence.reference(names[0]), row.level]))


def all_levels(evidence: Evidence, row: Labelled) -> Ingredients:
    """Every level of the variables that the row names, or of the whole model if it names none."""
    names = [name for name in row.variables if name in evidence.analysis.variables]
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


def all_rates(evidence: Evidence, row: Labelled) -> Ingredients:
    """The counts of every level, since everyone's cases less the others' would give one level's."""
    counts = all_levels(evidence, row).counts + own_level(evidence, row).counts
    return Ingredients(counts, is_crude=True)


def all_rates_and_bands(evidence: Evidence, row: Labelled) -> Ingredients:
    """As `standardized`, for everyone. A regression lists no table of its bands."""
    counts, support = all_rates(evidence, row).counts, evidence.support
    if not support:
        return Ingredients(counts)
    bands = [*evidence.of_strata, Backing(support.whole.fewest)]
    if support.bands <= SOLVABLE_BANDS:
        return Ingredients(counts + bands)
    return Ingredients(counts, bands)


def rate_and_reference(evidence: Evidence, row: Labelled) -> Ingredients:
    own = standardized(evidence, row)
    return Ingredients(own.counts + level_and_reference(evidence, row).counts, own.further)


def subgroups_levels(evidence: Evidence, row: Labelled) -> Ingredients:
    fitted = (each for each in evidence.subgroups if each.result.status == "ok")
    return Ingredients([count for each in fitted for count in all_levels(each, row).counts])


RULES: dict[RestsOn, Callable[[Evidence, Labelled], Ingredients]] = {
    "totals": totals,
    "own level": own_level,
    "level and reference": level_and_reference,
    "all levels": all_levels,
    "all rates": all_rates,
    "all rates and bands": all_rates_and_bands,
    "level and bands": standardized,
    "level, reference and bands": rate_and_reference,
    "strata": by_stratum,
    "model and strata": intercept,
    "subgroups": subgroups_levels,
}
# These kinds of term rest on more than a plain one does. A curve counts as "basis".
OF_KIND: dict[str, RestsOn] = {"basis": "all levels", "within": "strata"}


def ingredients_of(evidence: Evidence, row: Labelled) -> Ingredients | None:
    """The counts that `row` is built from; None for a quantity that declares none."""
    if not (rests_on := row.declared.rests_on):
        return None
    return RULES[OF_KIND.get(getattr(row, "kind", ""), rests_on)](evidence, row)
