"""Work out a study's suppression pattern."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.analysis.run import prepare
from studybase.analysis.subgroups import analysis_of, prepared_subgroups
from studybase.disclosure.census import Census, take_census
from studybase.disclosure.decoys import decoy_moves
from studybase.disclosure.guard import Guard
from studybase.disclosure.support import Support, support_of
from studybase.disclosure.tally import Cell, Eligible
from studybase.disclosure.ties import tie_matched_counts
from studybase.disclosure.weights import eligible_weights
from studybase.harmonize.records import CASE, COUNT, ID, Harmonized
from studybase.selection.columns import ROW, SOURCE
from studybase.study.model import Study

# What a reader loses when a count is hidden. Only the order of sizes matters.
WORTH = {"remaining": 0.5, "sources": 1, "left_out": 2, "kept": 2, "table1": 3, "excluded": 4}
WORTH |= {"read": 8, "table2": 8, "implied": 8}
TABULATED = ("sources", "table1", "table2", "implied")  # the tables that are weighted


def protect(
    study: Study,
    sources: Mapping[str, Harmonized],
    results: Mapping[str, AnalysisResult],
    people: Eligible,
    guard: Guard,
) -> tuple[Guard, dict[str, Support], Census]:
    """The `guard` with its pattern, each analysis's and subgroup's Support, and their census.

    An analysis whose people cannot be traced has no Support, and none of its counts is open.
    """
    threshold = guard.threshold
    members, supports = {}, {}
    tables = _analysed_rows(study, sources, list(results))
    results = {each.key: each for result in results.values() for each in result.with_subgroups}
    analyses = {name: analysis_of(study, result) for name, result in results.items()}
    for name, rows in tables:
        if rows.is_empty() or name not in results:
            continue
        supports[name] = support_of(analyses[name], results[name], rows, threshold)
        if (flags := _members(study, people, rows)) is not None:
            members[name] = flags
    # A table with a small cell has its estimates hidden, so nothing else need be hidden for it.
    implied = {
        name: list({t.name: t for t in supports[name].tables if t.fewest >= threshold}.values())
        for name in members
    }
    census = take_census(
        study,
        people,
        {name: sources[name].summary for name in study.sources},
        members,
        {name: analyses[name].formula_variables for name in members},
        implied,
    )
    tie_matched_counts(study, people, census)
    found = decoy_moves(census, threshold, _worth(study, results, supports))
    causes = {group: census.describe(group) for group in {each.group for each in found.values()}}
    moves = {cell: each.people for cell, each in found.items()}
    moves = dict.fromkeys(_telling_cells(study, census, moves, threshold), threshold) | moves
    open_tables = {(name, table.name) for name, own in implied.items() for table in own}
    guard = replace(
        guard,
        people={cell: census.count(cell) for cell in census.cells},
        moves=moves,
        protects={cell: causes[each.group] for cell, each in found.items()},
        margin=max([threshold, *moves.values()]),
        open_tables=open_tables - {(c.analysis, c.variable) for c in moves if c.table == "implied"},
        heaviest=_heaviest(study, people, supports, moves, threshold),
    )
    return guard, supports, census


def _heaviest(
    study: Study,
    people: Eligible,
    supports: Mapping[str, Support],
    moves: Mapping[Cell, int],
    threshold: int,
) -> dict[Cell, float]:
    """The greatest weight in each column whose weighted totals could reveal a count.

    They could if the weights take few values, and a count at one of them is small or withheld.
    """
    roles = {name: source.role for name, source in study.sources.items()}
    roles |= dict.fromkeys(people.outcome_columns, "both")
    withheld = {roles.get(c.column, c.column) for c in moves if c.table in TABULATED}
    found = {
        Cell("table2", name, group): few
        for name, support in supports.items()
        for group, few in support.weights.items()
    }
    return {
        column: few.heaviest
        for column, few in (found | eligible_weights(people)).items()
        if few.fewest < threshold
        or withheld & {roles.get(column.column, column.column), "both"}
        or (withheld and roles.get(column.column) == "both")
    }


def _analysed_rows(
    study: Study, sources: Mapping[str, Harmonized], names: list[str]
) -> Iterator[tuple[str, pl.DataFrame]]:
    """The key and the rows of each analysis and subgroup."""
    for name in names:
        yield name, (whole := prepare(study, name, sources).table)
        if (by := study.analyses[name].by) and not whole.is_empty():
            for each, rows in prepared_subgroups(study, name, sources):
                # One that failed has no rows. To hide all its counts would show that it did.
                yield each.key, whole.filter(pl.col(by) == each.level) if rows.is_empty() else rows


def _telling_cells(
    study: Study, census: Census, moves: Mapping[Cell, int], threshold: int
) -> list[Cell]:
    """Further cells to withhold, in columns that differ from another by a few people.

    A reader who saw which rows of the two columns agree would learn those people's levels.
    """
    few = {block for block in census.blocks if census.people[block] < threshold}
    columns = {cell for cell in moves if not cell.variable and few.intersection(census.cells[cell])}
    tabulated = {name for each in study.analyses.values() for name in each.formula_variables}
    return [
        cell
        for cell in census.cells
        if (cell.variable in tabulated and cell.total in columns)
        or (cell.table == "implied" and Cell("table2", *cell[1:3]) in columns)
    ]


def _members(study: Study, people: Eligible, rows: pl.DataFrame) -> pl.Series | None:
    """Whether the analysis has each eligible row as a case, or null if it leaves the row out.

    A case with another outcome may be one of its non-cases. The result is None if the analysis
    takes only some of the people that a counted row stands for.
    """
    # Positions are far quicker to join than ids, but they shift when counted rows are repeated.
    keys = [SOURCE, ID if any(source.count for source in study.sources.values()) else ROW]
    taken = rows.select(*keys, CASE).unique(keys)
    found = people.rows.select(keys).join(taken, keys, "left", maintain_order="left")
    is_whole = people.rows[COUNT].filter(found[CASE].is_not_null()).sum() == rows[COUNT].sum()
    return found[CASE] if is_whole else None


def _worth(
    study: Study, results: Mapping[str, AnalysisResult], supports: Mapping[str, Support]
) -> Callable[[Cell], float]:
    """What a reader loses if a cell is hidden.

    An estimate is hidden with its counts, so the main analysis's exposure is worth most.
    """
    references = {
        (name, row.variable): row.level
        for name, result in results.items()
        for row in reversed(result.counts)
    }
    of_exposure = {(name, result.exposure) for name, result in results.items()}
    of_exposure |= {
        (name, table.name)
        for name, support in supports.items()
        for table in support.terms
        if results[name].exposure in table.variables
    }
    strata = {(name, each.strata.name) for name, each in supports.items() if each.strata}
    fitted = [name for name in study.analyses if name in results and results[name].status == "ok"]
    main = min(fitted, key=lambda name: results[name].biased, default="")

    def worth(cell: Cell) -> float:
        value, key = float(WORTH[cell.table]), (cell.analysis, cell.variable)
        if cell.table in ("table1", "table2") and not cell.variable:
            return 4 * value
        if key in of_exposure:
            value *= 100 * len(supports) if cell.analysis == main else 25
        elif key in strata:
            return 1
        return 3 * value if references.get(key) == cell.level and cell.analysis else value

    return worth
