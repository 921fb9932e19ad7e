"""Work out a study's suppression pattern."""

from collections.abc import Callable, Iterator, Mapping

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.analysis.run import prepare
from studybase.analysis.subgroups import analysis_of, prepared_subgroups
from studybase.disclosure.census import Census, take_census
from studybase.disclosure.decoys import decoy_moves
from studybase.disclosure.guard import Guard
from studybase.disclosure.support import Support, support_of
from studybase.disclosure.tally import Cell, Eligible
from studybase.harmonize.records import CASE, COUNT, ID, Harmonized
from studybase.selection.columns import ROW, SOURCE
from studybase.study.model import Study

# What a reader loses when a count is hidden. Only the order of sizes matters.
WORTH = {"remaining": 0.5, "sources": 1, "strata": 1, "left_out": 2, "kept": 2, "table1": 3}
WORTH |= {"excluded": 4, "read": 8, "table2": 8}


def protect(
    study: Study,
    sources: Mapping[str, Harmonized],
    results: Mapping[str, AnalysisResult],
    people: Eligible,
) -> tuple[Guard, dict[str, Support]]:
    """An analysis whose people cannot be traced has no Support, and none of its counts is open."""
    threshold = Guard(study.disclosure).threshold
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
    crossed = {
        name: names
        for name in members
        if (names := supports[name].strata) and supports[name].fewest[frozenset(names)] >= threshold
    }
    census = take_census(
        people,
        {name: sources[name].summary for name in study.sources},
        members,
        {name: analyses[name].formula_variables for name in members},
        crossed,
    )
    for name in members:
        if shape := supports[name].set_shape:
            census.fix_sets(name, *shape)
    moves = decoy_moves(census, threshold, _worth(results, supports))
    moves = dict.fromkeys(_telling_cells(study, census, moves, threshold), threshold) | moves
    counts = {cell: sum(census.people[g] for g in groups) for cell, groups in census.cells.items()}
    return Guard(study.disclosure, counts, moves, max([threshold, *moves.values()])), supports


def _analysed_rows(
    study: Study, sources: Mapping[str, Harmonized], names: list[str]
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Of each analysis and subgroup, by its key."""
    for name in names:
        yield name, (whole := prepare(study, name, sources).table)
        if study.analyses[name].by and not whole.is_empty():
            yield from ((each.key, rows) for each, rows in prepared_subgroups(study, name, sources))


def _telling_cells(
    study: Study, census: Census, moves: Mapping[Cell, int], threshold: int
) -> list[Cell]:
    """Where two columns differ by a few people, the rows that agree would tell their levels."""
    few = {block for block in census.blocks if census.people[block] < threshold}
    columns = {cell for cell in moves if not cell.variable and few.intersection(census.cells[cell])}
    tabulated = {name for each in study.analyses.values() for name in each.formula_variables}
    return [c for c in census.cells if c.variable in tabulated and Cell(*c[:3]) in columns]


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
    results: Mapping[str, AnalysisResult], supports: Mapping[str, Support]
) -> Callable[[Cell], float]:
    references = {
        (name, row.variable): row.level
        for name, result in results.items()
        for row in reversed(result.counts)
    }

    def worth(cell: Cell) -> float:
        value = float(WORTH[cell.table])
        if cell.table in ("table1", "table2") and not cell.variable:
            return 4 * value
        if cell.table != "table2":
            return value
        if supports[cell.analysis].is_crude:  # the main estimate would go with it
            value *= 100
        elif cell.variable == results[cell.analysis].exposure:
            value *= 2
        return 3 * value if references.get((cell.analysis, cell.variable)) == cell.level else value

    return worth
