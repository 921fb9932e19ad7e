"""Mistakes in the use of `by`, and of a variable that only one group has."""

from collections.abc import Iterator

from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.study.yaml import Location

MAX_SUBGROUPS = 250


def one_group_mistakes(study: Study) -> Iterator[tuple[Location, str]]:
    for name, variable in study.variables.items():
        origin = study.variables.get(variable.from_ or "")
        if origin and origin.of and variable.of not in (None, origin.of):
            yield ("variables", name, "of"), f"it is cut from a variable of the {origin.of}."
    for key, source in study.sources.items():
        for name in source.columns:
            if name in study.variables and not study.source_has(key, name):
                yield (
                    ("sources", key, "columns", name),
                    f"only the {study.group_with(name)} have this variable, and this source holds "
                    f"{source.role}. Take out this entry, or the variable's 'of'.",
                )


def subgroup_mistakes(study: Study, analysis: Analysis) -> Iterator[tuple[Location, str]]:
    for name in analysis.variables:
        if name in study.variables and (group := study.group_with(name)):
            yield (
                (),
                f"only the {group} have '{name}', so cases and controls cannot be compared or "
                "matched on it. Use it in 'by' or 'where'.",
            )
    if (by := analysis.by) not in study.variables:
        return
    levels = study.variables[by].categories
    if [by] == analysis.formula_variables[:1]:
        yield (
            ("by",),
            f"'{by}' is the exposure, so a subgroup would have nothing to compare. Put the "
            "exposure first in the formula, and give another variable here.",
        )
    elif not levels:
        yield (
            ("by",),
            f"'{by}' is a number. Give it 'levels', or make bands of it with 'from' and 'cuts'.",
        )
    elif len(levels) > MAX_SUBGROUPS:
        yield ("by",), f"'{by}' has more than the limit of {MAX_SUBGROUPS} levels. Merge some."
