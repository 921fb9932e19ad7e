"""Counts that matching ties together: with four controls to a case, 12 controls mean 3 cases."""

from collections.abc import Iterator

import polars as pl

from studybase.disclosure.census import Census
from studybase.disclosure.tally import Cell, Eligible
from studybase.harmonize.records import CASE, SET
from studybase.selection.designs import set_key
from studybase.study.model import Study

# A variable was matched on if a control differs from its case under this share as often as by
# chance. Bands of a number that was matched within a caliper differ now and then.
MATCHED_DISCORD = 0.5


def tie_matched_counts(study: Study, people: Eligible, census: Census) -> None:
    """Have decoys add or remove cases together with their share of controls."""
    has_sets = SET in people.rows.columns and people.rows[SET].is_not_null().any()
    matched = {"", *_matched_on(study, people)} if has_sets else set()
    columns: dict[Cell, list[tuple[Cell, Cell]]] = {}
    for cell in census.cells:
        other = cell._replace(column="controls")
        if cell.table in ("table1", "table2") and cell.column == "cases" and other in census.cells:
            columns.setdefault(cell._replace(level=""), []).append((cell, other))
    for variable, pairs in columns.items():
        counts = [(census.count(cases), census.count(controls)) for cases, controls in pairs]
        if variable.variable in matched or _are_in_step(counts):
            for (cases, controls), (ill, well) in zip(pairs, counts, strict=True):
                census.ties.append(
                    dict.fromkeys(census.cells[cases], max(round(well / ill), 1))
                    | dict.fromkeys(census.cells[controls], -max(round(ill / well), 1))
                )


def _are_in_step(counts: list[tuple[int, int]]) -> bool:
    """Whether every level has as many controls to a case, as under frequency matching."""
    ratio = round(sum(well for _, well in counts) / sum(ill for ill, _ in counts))
    return len(counts) > 1 and all(abs(well - ratio * ill) < ratio for ill, well in counts)


def _matched_on(study: Study, people: Eligible) -> Iterator[str]:
    """The variables on which matched controls agree with their case far more than by chance."""
    rows = people.rows.drop_nulls(SET)
    for name in people.levels:
        own = rows.select(set_key(study, SET).alias(SET), CASE, people.level(name)).drop_nulls()
        pairs = own.filter(CASE).unique(SET, keep="first").join(own.filter(~pl.col(CASE)), SET)
        if pairs.height:
            case, control = pairs[name], pairs[f"{name}_right"]
            shares = [each.rename(name).value_counts(normalize=True) for each in (case, control)]
            alike = shares[0].join(shares[1], name)
            by_chance = 1 - alike["proportion"].to_numpy() @ alike["proportion_right"].to_numpy()
            if (case != control).sum() < MATCHED_DISCORD * by_chance * pairs.height:
                yield name
