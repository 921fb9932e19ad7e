"""Observed beside imputed values, among the people whom an analysis used."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from studybase.analysis.averages import whole_parts
from studybase.analysis.result import ImputedLevel, ImputedVariable
from studybase.harmonize.records import CANDIDATE, CASE, COUNT, ELIGIBLE, OBSERVED, Harmonized
from studybase.impute.plan import variables_needed
from studybase.selection.columns import SOURCE
from studybase.study.model import Study

_KEYS = ("variable", SOURCE, CASE)
_CELL = (*_KEYS, "level", "is_imputed")


def variables_with_gaps(study: Study, name: str, sources: Mapping[str, Harmonized]) -> list[str]:
    """The exposure, and the analysis's other variables that anyone who may be in it lacks."""
    analysis = study.analyses[name]
    may_be_in = pl.any_horizontal(pl.selectors.by_name(ELIGIBLE, CANDIDATE, require_all=False))
    has_gap = pl.col(variables_needed(study, analysis)).filter(may_be_in).has_nulls()
    found = pl.concat(each.records.select(has_gap) for each in sources.values()).collect()
    return [each.name for each in found if each.any() or each.name == analysis.exposure]


def value_totals(study: Study, variables: list[str], rows: pl.DataFrame) -> pl.DataFrame:
    """Of one copy: the people at each level, and each number's sum and sum of squares."""
    frames = []
    for variable in variables:
        has_levels, people = bool(study.variables[variable].categories), pl.col(COUNT)
        number = pl.lit(0.0) if has_levels else pl.col(variable)
        frames.append(
            rows.drop_nulls(variable)
            .group_by(
                SOURCE,
                CASE,
                level=pl.col(variable).cast(pl.String) if has_levels else pl.lit(""),
                is_imputed=pl.col(OBSERVED + variable).is_null(),
            )
            .agg(
                people=people.sum(), sum=(people * number).sum(), squares=(people * number**2).sum()
            )
            .with_columns(variable=pl.lit(variable))
        )
    return pl.concat(frames)


def imputed_values(study: Study, totals: Sequence[pl.DataFrame]) -> list[ImputedVariable]:
    """Each variable that was imputed anywhere, in each source and group, in an average copy."""
    means = pl.concat(totals).group_by(_CELL).agg(pl.all().sum() / len(totals))
    means = means.filter(pl.col("is_imputed").any().over("variable"))
    found = {key: _variable(study, own) for key, own in means.group_by(_KEYS)}
    order = {name: at for at, name in enumerate(study.variables)}
    return [found[key] for key in sorted(found, key=lambda k: (order[k[0]], not k[2], k[1]))]


def _variable(study: Study, cells: pl.DataFrame) -> ImputedVariable:
    name, source, is_case = cells.select(_KEYS).row(0)
    present = set(cells["level"])
    levels = [each for each in study.variables[name].categories or [""] if each in present]
    people, moments = {}, {}
    for kind, is_imputed in (("observed", False), ("imputed", True)):
        own = cells.filter(pl.col("is_imputed") == is_imputed)
        at = dict(own.select("level", "people").iter_rows())
        people[kind] = whole_parts(at.get(level, 0.0) for level in levels)
        if levels == [""] and own.height:
            size, total, squares = own.select("people", "sum", "squares").row(0)
            moments[f"{kind}_mean"] = total / size
            moments[f"{kind}_std_dev"] = np.sqrt(max(squares / size - (total / size) ** 2, 0))
    return ImputedVariable(
        variable=name,
        source=source,
        group="cases" if is_case else "controls",
        levels=[
            ImputedLevel(level=level, observed=observed, imputed=imputed)
            for level, observed, imputed in zip(levels, *people.values(), strict=True)
        ],
        **moments,
    )
