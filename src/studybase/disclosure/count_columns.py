"""Columns of counts and percentages, as they may be shown."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.disclosure.checklist import Place
from studybase.disclosure.guard import (
    FEW_VALUES,
    HIDDEN,
    OF_A_RARE_VALUE,
    OF_WEIGHTS,
    Count,
    Guard,
    rough_percent,
    significant,
)
from studybase.disclosure.tally import COLUMNS, EVERYONE, GROUPS, Cell, Eligible, Entry, Sums, tally
from studybase.harmonize.records import CASE, COUNT
from studybase.selection.columns import SOURCE
from studybase.study.model import Study

# When percentages may be worked out from the shown counts alone:
FEW_LIMITS = 3  # the withheld counts add up to at most this many times the limit
MOST_POINTS = 5  # and no percentage is more than this many points out
OF_PERCENT = "Its count or its total is withheld."


class Share(NamedTuple):
    people: Count
    weighted: Count
    percent: Count  # of the column's weighted total
    mean: float | None = None
    std_dev: float | None = None


@dataclass(frozen=True)
class CountColumn:
    shares: dict[Entry, Share]  # EVERYONE comes first
    is_weighted: bool
    outcome: tuple[str, str] | None = None  # the variable and level, if it holds only their people


def describe_eligible(
    study: Study, people: Eligible, guard: Guard
) -> tuple[dict[str, CountColumn], dict[str, CountColumn]]:
    """Table 1's columns, of groups and outcomes, and one for each source if there are several."""
    sums = tally(people)
    if guard.rule:
        sums = _with_safe_means(study, people, sums, guard)
    sums |= _by_outcome(study, people, guard)
    # Whom each column holds. A variable of one group is shown only in that group's columns.
    groups: dict[Cell, str | None] = {}
    outcomes = people.outcome_columns
    for group in GROUPS:
        groups[Cell("table1", "", group)] = group
        for heading, (name, _) in outcomes.items():
            if study.group_with(name) == group:
                groups[Cell("table1", "", heading)] = group
    if len(study.sources) > 1:
        groups |= {Cell("sources", "", name): each.role for name, each in study.sources.items()}

    def applies(total: Cell, variable: str) -> bool:
        if not variable or not (group := study.group_with(variable)):
            return True
        return groups.get(total) == group and outcomes.get(total.column, EVERYONE)[0] != variable

    with_missing = {c.variable for c in sums if c.level is None and applies(c.total, c.variable)}
    entries: list[Entry] = [EVERYONE]
    for name, levels in people.levels.items():
        entries += [(name, level) for level in levels]
        if name in with_missing:
            entries.append((name, None))

    def column(total: Cell) -> CountColumn:
        cells = (
            total._replace(variable=v, level=level) for v, level in entries if applies(total, v)
        )
        found = _column({cell: sums.get(cell, Sums(0, 0)) for cell in cells}, guard)
        return replace(found, outcome=outcomes.get(total.column))

    table1, by_source = (
        {total.column: column(total) for total in groups if total.table == table}
        for table in ("table1", "sources")
    )
    return table1, by_source


def _by_outcome(study: Study, people: Eligible, guard: Guard) -> dict[Cell, Sums]:
    """Table 1's cells in the columns of single outcomes, such as intent=Suicide."""
    found: dict[Cell, Sums] = {}
    outcomes = people.outcome_columns
    blurred = {outcomes[cell.column][0] for cell in guard.moves if cell.column in outcomes}
    for name in people.outcomes:
        # The group's mean and the other outcomes' would give a hidden one, so all are hidden.
        is_blurred = name in blurred
        for (level,), rows in people.rows.drop_nulls(name).group_by(name):
            own = replace(people, rows=rows)
            sums = _with_safe_means(study, own, tally(own), guard) if guard.rule else tally(own)
            found |= {
                cell._replace(column=f"{name}={level}"): Sums(*each[:2]) if is_blurred else each
                for cell, each in sums.items()
                if cell.table == "table1"
            }
    return found


def describe_analysed(result: AnalysisResult, guard: Guard) -> dict[str, CountColumn]:
    """Table 2's columns of cases and controls. A number's only count is the total."""
    columns = {}
    for group in GROUPS if result.counts else ():
        total = Cell("table2", result.key, group)
        sums = {
            total._replace(variable=row.variable, level=row.level): Sums(
                getattr(row, group), getattr(row, f"weighted_{group}")
            )
            for row in result.counts
        }
        first = [each for cell, each in sums.items() if cell.variable == result.counts[0].variable]
        everyone = Sums(sum(each.people for each in first), sum(each.weight for each in first))
        columns[group] = _column({total: everyone, **sums}, guard)
    return columns


def _column(sums: dict[Cell, Sums], guard: Guard) -> CountColumn:
    """A column as it may be shown. The first cell of `sums` is its total."""
    people = {cell: guard.count(cell, each.people) for cell, each in sums.items()}
    weighted = {cell: guard.weighted(cell, each.people, each.weight) for cell, each in sums.items()}
    total, *parts = sums
    by_variable = [list(own) for _, own in groupby(parts, lambda cell: cell.variable)]
    wholes = dict.fromkeys(sums, weighted[total])
    if guard.sums_rounded and (by_level := [own for own in by_variable if own[0].level]):
        # Each variable's percentages are of its own sum. The column's total is the first one's.
        for own in by_level:
            wholes |= dict.fromkeys(own, _added(own, weighted, sums) or weighted[total])
        for counts in (people, weighted):
            if counts[total].firm is not None:
                is_plain = counts is people or sums[total].weight == sums[total].people
                rough = guard.aside(sums[total].people, Place(*total)) if is_plain else HIDDEN
                counts[total] = _added(by_level[0], counts, sums) or rough
        wholes[total] = weighted[total]

    from_shown: dict[Cell, Count] = {}
    for own in by_variable if people[total].firm is None else ():
        shown = {c: value for c in own if (value := weighted[c].firm) is not None}
        from_shown |= _percents_from_shown(shown, len(own) - len(shown), total, sums, guard)

    def percent(cell: Cell) -> Count:
        part, whole = weighted[cell], wholes[cell]
        if part.value is None or whole.value == 0:
            return HIDDEN
        if part.firm is not None and whole.firm:
            return Count(min(100 * part.firm / whole.firm, 100))
        if cell == total:
            return Count(100, rough=True)
        close = rough_percent(
            *((sums[c].weight, guard.weighted_margin(c, *sums[c][:2])) for c in (cell, total))
        )
        return close if close.value is not None else from_shown.get(cell, HIDDEN)

    shares, is_weighted = {}, any(each.weight != each.people for each in sums.values())
    for cell, each in sums.items():
        share = Share(people[cell], weighted[cell], percent(cell), each.mean, each.std_dev)
        shares[cell.variable, cell.level], place = share, Place(*cell)
        if is_weighted:
            guard.listed(place, "weighted_total", each.weight, share.weighted, OF_WEIGHTS)
        if cell != total and sums[total].weight:
            exact = 100 * each.weight / sums[total].weight
            guard.listed(place, "percent", exact, share.percent, OF_PERCENT)
    return CountColumn(shares, is_weighted)


def _percents_from_shown(
    shown: dict[Cell, float], withheld: int, total: Cell, sums: dict[Cell, Sums], guard: Guard
) -> dict[Cell, Count]:
    """Rough percentages for a small column, where true ones would give away the withheld total.

    They use only the counts that are shown, with half the limit for each that is withheld.
    """
    people, weight = sums[total][:2]
    counted = sum(guard.count(cell, sums[cell].people).firm or 0 for cell in shown)
    rest = people - sum(sums[cell].people for cell in shown)
    if not counted or rest + guard.margin_of(total, people) > FEW_LIMITS * guard.threshold:
        return {}
    whole = sum(shown.values()) * (1 + withheld * guard.threshold / 2 / counted)
    margin = guard.weighted_margin(total, people, weight)
    if not whole or weight <= margin:
        return {}
    percents = {cell: round(100 * value / whole) for cell, value in shown.items()}
    # They must be as close for every decoy, which never has fewer people than are shown.
    ends = weight + margin, max(weight - margin, sum(sums[cell].weight for cell in shown))
    errors = (abs(100 * sums[c].weight / end - p) for c, p in percents.items() for end in ends)
    if max(errors) > MOST_POINTS:
        return {}
    return {cell: Count(percent, rough=True) for cell, percent in percents.items()}


def _added(cells: list[Cell], shown: dict[Cell, Count], sums: dict[Cell, Sums]) -> Count | None:
    """The sum of the cells as they are shown; None if one that holds anyone is withheld."""
    values = [shown[cell].firm for cell in cells if sums[cell].people]
    return None if None in values else Count(sum(filter(None, values)))


def _with_safe_means(
    study: Study, people: Eligible, sums: dict[Cell, Sums], guard: Guard
) -> dict[Cell, Sums]:
    """`sums` with each number's mean and SD rounded, or dropped if they could reveal a count."""
    safe, blurred = dict(sums), {cell.total for cell in guard.moves}
    for variable in (name for name, levels in people.levels.items() if levels == [""]):
        known = people.rows.select(SOURCE, CASE, COUNT, variable).drop_nulls()
        bands = (
            len(each.categories) for each in study.variables.values() if each.from_ == variable
        )
        most_values = FEW_VALUES + max(bands, default=0)
        for table, column in COLUMNS.items():
            values = known.group_by(column.alias("_column"), variable).agg(pl.col(COUNT).sum())
            for (name,), counts in values.partition_by("_column", as_dict=True).items():
                cell = Cell(table, "", name, variable)
                count, weight, *moments = sums[cell]
                is_safe = _has_safe_mean(counts[COUNT], most_values, guard, cell.total in blurred)
                # Many digits would give the number of people, as the mean's denominator.
                blunt = (m and significant(m, 4 if abs(m) >= 1000 else 3) for m in moments)
                safe[cell] = Sums(count, weight, *(blunt if is_safe else ()))
                for name, exact, shown in zip(Sums._fields, sums[cell], safe[cell], strict=True):
                    guard.checklist.add(Place(*cell), name, exact, OF_A_RARE_VALUE, shown)
    return safe


def _has_safe_mean(
    counts: pl.Series, most_values: int, guard: Guard, column_is_blurred: bool
) -> bool:
    """Whether a mean and SD may be shown, given the `counts` of people at each value.

    They are two equations, which could be solved for those counts if the values are few, or few
    beside the bands that a table shows.
    """
    people = counts.to_numpy()
    if guard.is_small(people.sum()) or guard.is_small(people.sum() - people.max()):
        return False
    is_score = 1 < len(people) <= most_values
    return not (is_score and (column_is_blurred or guard.is_small(people.min())))
