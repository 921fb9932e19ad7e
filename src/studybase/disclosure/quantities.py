"""A quantity's own counts, by what its declaration says that it rests on."""

from collections.abc import Callable

from studybase.disclosure.evidence import Backing, Evidence
from studybase.methods.catalog import method_of
from studybase.methods.quantities import RestsOn
from studybase.methods.results import Labelled


def totals(evidence: Evidence, row: Labelled) -> list[Backing]:
    return evidence.of_levels([])


def own_level(evidence: Evidence, row: Labelled) -> list[Backing]:
    """Those of a rate's level or of everyone, as a rate and its standard error give its cases."""
    counts = evidence.of_levels(row.variables, [row.level]) + ([] if row.of else evidence.totals)
    if row.of and not method_of(evidence.analysis).is_table:
        counts += evidence.of_strata  # the table of a number's values
    if evidence.guard.hides_zero and getattr(row, "estimate", None) == 0:
        counts.append(Backing(0, evidence.guard.threshold, table="its cases"))
    return counts


def level_and_reference(evidence: Evidence, row: Labelled) -> list[Backing]:
    """A test of a whole variable, a slope and an interaction have no such pair, and take all."""
    names = row.variables
    if len(names) != 1 or not row.level:
        return all_levels(evidence, row)
    counts = evidence.of_levels(names, [evidence.reference(names[0]), row.level])
    return counts + own_level(evidence, row) if row.declared.kind == "rate" else counts


def all_levels(evidence: Evidence, row: Labelled) -> list[Backing]:
    """Every level of the variables that the row names, or of the whole model if it names none."""
    names = [name for name in row.variables if name in evidence.analysis.variables]
    return evidence.of_levels(names) if names else evidence.of_model


def by_stratum(evidence: Evidence, row: Labelled) -> list[Backing]:
    """The counts of every stratum, since the others and the totals would give a hidden one."""
    smallest = Backing(getattr(row, "smallest_cell", None) or 0, table="its stratum")
    return [*all_levels(evidence, row), *evidence.of_strata, smallest]


def intercept(evidence: Evidence, row: Labelled) -> list[Backing]:
    return evidence.of_model + (by_stratum(evidence, row) if row.level else [])


def subgroups_levels(evidence: Evidence, row: Labelled) -> list[Backing]:
    fitted = (each for each in evidence.subgroups if each.result.status == "ok")
    return [count for each in fitted for count in all_levels(each, row)]


RULES: dict[RestsOn, Callable[[Evidence, Labelled], list[Backing]]] = {
    "totals": totals,
    "own level": own_level,
    "level and reference": level_and_reference,
    "all levels": all_levels,
    "strata": by_stratum,
    "model and strata": intercept,
    "subgroups": subgroups_levels,
}
# These kinds of term rest on more than a plain one does. A curve counts as "basis".
OF_KIND: dict[str, RestsOn] = {"basis": "all levels", "within": "strata"}


def own_counts(evidence: Evidence, row: Labelled) -> list[Backing]:
    """The counts that `row` could be solved for with a pencil."""
    return RULES[OF_KIND.get(getattr(row, "kind", ""), row.declared.rests_on)](evidence, row)
