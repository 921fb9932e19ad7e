"""Tables of counts whose rows are not all different people, or that lack some of their people."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats
from studybase.errors import StudyError
from studybase.expressions.operand import Converter
from studybase.expressions.syntax import parse
from studybase.harmonize.calendar_years import years_by_value
from studybase.harmonize.flow import Flow
from studybase.harmonize.records import Repeat
from studybase.harmonize.where_parts import conditions_in
from studybase.ingest.table import Table
from studybase.ingest.wanted import keys_in, name_key, variables_named
from studybase.notes.catalog import rates as say_of_rates
from studybase.notes.catalog import sources as say
from studybase.notes.note import People
from studybase.study.model import Study
from studybase.study.source import Source, TimeParts

PEOPLE = " people"  # column names are trimmed as they are read, so none starts with a space
MOST_VALUES, MOST_IN_RUNS = 5_000, 60  # of a column that may mark totals; and subtotals
ROUNDING = 1e-4  # of a total, by which its rounded parts may differ from it
# The digits that must agree, for a sum to be no coincidence. A study's levels are seldom totals.
DIGITS, DIGITS_UNLIKELY, DIGITS_SUBTOTAL = 3, 5, 8
SMALLEST_POPULATION = 50  # of a typical row, for equal counts to be no coincidence
MANY_ABSENT = 0.005  # of the population
MANY_OTHERS = 0.02  # of the population, who could not be among the cases
LIKE_FILES = 1.15  # two counts of one population, a few years apart, differ by less than this
_MEASURES = re.compile(r"deaths|births|count|cases|population")  # WONDER's columns after its groups
_PART_YEAR = r"(?i)^\s*[0-9]{4}\b.*\b(partial|incomplete|to date|ytd)\b"


@dataclass(frozen=True)
class Counts:
    """A counted source's rows, with every column that was read, used or not."""

    study: Study
    flow: Flow
    table: Table

    @property
    def source(self) -> Source:
        return self.study.sources[self.flow.source]

    @cached_property
    def variables(self) -> dict[str, str]:
        """The variable that each column gives, by the column's key."""
        study, name = self.study, self.flow.source
        read = (n for n, v in study.variables.items() if not v.from_ and study.source_has(name, n))
        return {key: n for n in read for key in keys_in(self.source.expression(n))}

    @cached_property
    def names(self) -> list[str]:
        """The columns but for the counts, from that with the fewest values."""
        source, metadata = self.source, self.table.metadata
        counts = {*keys_in(source.count), *keys_in(source.cases), *keys_in(source.person_years)}
        names = [
            n
            for n in metadata.columns
            if name_key(n) not in counts and n not in metadata.imputations
        ]
        return sorted(names, key=lambda name: self.table.column(name).values.n_unique())

    @cached_property
    def rows(self) -> pl.DataFrame:
        columns = {name: self.table.column(name).values for name in self.names}
        return pl.DataFrame(columns | {PEOPLE: self.flow.people})


def check_counts(counts: Counts) -> None:
    flow, source = counts.flow, counts.source
    _check_totals(counts)
    if source.role == "cases":
        _check_partial_year(counts)
    hides_zeros = say_of_rates.zero_rows_hidden().code in (note.code for note in flow.notes)
    if source.role == "controls" and hides_zeros and _lacks_a_cell(counts):
        flow.notes.append(say_of_rates.population_of_zero_rows(counts.table.metadata.files))
    elif source.represents == "population" and (column := _cause_with_absent_rows(counts)):
        flow.notes.append(say_of_rates.cause_lacks_rows(counts.table.metadata.files, column))
    if source.person_years and _is_chosen_by_its_cases(counts):
        flow.notes.append(say_of_rates.rows_chosen_by_cases(counts.table.metadata.files))


def _check_totals(counts: Counts) -> None:
    """Rows that add up other rows of the study, and are in it themselves."""
    flow, rows = counts.flow, counts.rows
    eligible = flow.eligible.to_numpy()
    twice, columns = _named_totals(flow, counts.table.metadata.totals), []
    # The whole file shows a total even if `where` leaves some of its parts out.
    for among in dict.fromkeys([True, bool(eligible.all())]):
        own = rows.filter(flow.eligible | among)
        for name in counts.names:
            is_used = name_key(name) in counts.variables
            for is_total, is_part, cell in _totals_in(own, name, is_used, rows):
                found = is_total & eligible & np.isin(cell, cell[is_part & eligible])
                if (found & ~twice).any():
                    columns.append(name)
                twice |= found
    if twice.any():
        people = People(flow.people.filter(pl.Series(twice)).sum())
        flow.notes.append(say.rows_of_totals(counts.table.metadata.files, columns, people))


def _named_totals(flow: Flow, named: list[int]) -> Bools:
    """The rows with a word such as Total in any column, that add up the rows beside them."""
    people, eligible = flow.people.to_numpy(), flow.eligible.to_numpy()
    marked = np.zeros(len(people), dtype=bool)
    marked[named] = True
    # The sums of the runs of ordinary rows: those at n and n + 1 lie above and below total n.
    runs = np.bincount(np.cumsum(marked), people * ~marked)
    totals, everyone = people[marked], runs.sum()
    adds_up = (totals == runs[:-1]) | (totals == runs[1:]) | (totals == everyone)
    adds_up |= everyone > 0 and totals.sum() % everyone == 0
    found = marked.copy()
    found[marked] = adds_up
    return found & eligible & (eligible & ~marked).any()


def _totals_in(
    own: pl.DataFrame, name: str, is_used: bool, rows: pl.DataFrame
) -> Iterator[tuple[Bools, Bools, np.ndarray]]:
    """For each value of a column that adds up others in every cell of `own`: which of `rows` are
    the totals, which are their parts, and the cell of each.
    """
    if not 2 < own[name].n_unique() <= MOST_VALUES:
        return
    margin = own.group_by(name, maintain_order=True).agg(pl.sum(PEOPLE))
    for total, parts, times in _sums(margin[PEOPLE].to_numpy().astype(float)):
        marks = {"total": [total], "part": parts, "first": parts[:1]}
        is_at = {
            key: pl.nth(own.columns.index(name)).is_in(
                margin[name].gather(at).implode(), nulls_equal=True
            )
            for key, at in marks.items()
        }
        # The columns that divide the totals as they divide the rest. A rate or a code does not.
        totals, others = own.filter(is_at["total"]), own.filter(is_at["part"])
        crossed = [n for n in own.columns if n != PEOPLE and set(others[n]) <= set(totals[n])]
        cell = pl.struct(crossed).rank("dense") if crossed else pl.repeat(0, pl.len())
        sums = own.group_by(cell.alias(" cell")).agg(
            **{f" {key}": pl.col(PEOPLE).filter(each).sum() for key, each in is_at.items()}
        )
        whole, rest, first = sums.drop(" cell").to_numpy().astype(float).T
        # Cells that are split in the same shares repeat one coincidence.
        _, distinct = np.unique((first / whole.clip(1)).round(3), return_index=True)
        if times > 1 or len(parts) < len(margin) - 1:
            is_sure = _digits(whole[distinct]) >= DIGITS_SUBTOTAL
        elif is_used or 0 < total < len(margin) - 1:  # a total comes first or last, as a rule
            is_sure = _digits(whole[distinct]) >= DIGITS_UNLIKELY
        else:
            is_sure = len(set(whole) - {0}) > 1 or _digits(whole) >= DIGITS
        if is_sure and _are_equal(whole * times, rest).all():
            found = rows.select(total=is_at["total"], part=is_at["part"], cell=cell)
            yield found["total"].to_numpy(), found["part"].to_numpy(), found["cell"].to_numpy()


def _sums(people: Floats) -> Iterator[tuple[int, list[int], int]]:
    """Each value that may be a total, its parts, and how many times they hold its people.

    A country's parts may be both its regions and their districts. A subtotal's are neighbours.
    """
    largest, size = int(people.argmax()), len(people)
    others = [at for at in range(size) if at != largest and people[at]]
    for times in (1, 2, 3):
        if len(others) > times and _are_equal(people[largest] * times, people[others].sum()):
            yield largest, others, times
            return
    if size <= MOST_IN_RUNS:
        sums = np.append(0, np.cumsum(people))
        starts, stops = np.triu_indices(size + 1, 2)
        for total, run in np.argwhere(people[:, None] == (sums[stops] - sums[starts]))[
            :MOST_IN_RUNS
        ]:
            parts = [at for at in range(starts[run], stops[run]) if people[at]]
            if len(parts) > 1 and total not in parts:
                yield int(total), parts, 1


def _are_equal(total: Floats, parts: Floats) -> Bools:
    return np.abs(total - parts) <= ROUNDING * total


def _digits(numbers: Floats) -> int:
    """The significant digits of the distinct numbers, less any that rounding leaves in doubt."""
    return sum(min(len(f"{each:.0f}".strip("0")), 4) for each in set(numbers))


def repeats_in(counts: Counts) -> list[Repeat]:
    """The columns at whose every value a population is the same, but for those of years."""
    source, rows = counts.source, counts.rows.filter(counts.flow.eligible)
    is_census = source.role == "controls" and not source.survey
    if not is_census or rows.is_empty() or np.median(rows[PEOPLE].to_numpy()) < SMALLEST_POPULATION:
        return []
    if not rows[PEOPLE].is_duplicated().any():
        return []
    years = [name for name in counts.names if years_by_value(rows[name])]
    times = _time_keys(source)
    used = [name for name in counts.names if name_key(name) in {*counts.variables, *times}]
    is_round = _digits(rows[PEOPLE].top_k(1).to_numpy()) < 4
    found = []
    for name in (
        name for name in counts.names if name not in years and name_key(name) not in times
    ):
        cell = [each for each in dict.fromkeys([*used, *years]) if each != name]
        fullest = rows.group_by(*cell, name, PEOPLE).len(" rows").group_by(*cell, PEOPLE).max()
        copies = float(rows[PEOPLE].sum()) / float((fullest[PEOPLE] * fullest[" rows"]).sum())
        values = rows[name].n_unique()
        # A rare cause may lack most of its rows, but equal round numbers then prove nothing.
        if copies >= 1.5 and (copies >= 0.7 * values or not is_round):
            variable = counts.variables.get(name_key(name), "")
            found.append(Repeat(column=name, variable=variable, times=copies, is_round=is_round))
    # One made-up number on every row says nothing of the study's own variables.
    return [
        each for each in found if not (each.variable and is_round and rows[PEOPLE].n_unique() == 1)
    ]


def _time_keys(source: Source) -> set[str]:
    expressions = []
    for each in (source.time, source.entry, source.exit):
        expressions += [each.year, each.month, each.day] if isinstance(each, TimeParts) else [each]
    return {key for each in expressions for key in keys_in(each)}


def _cause_with_absent_rows(counts: Counts) -> str:
    """A column by which `where` chooses among copies of the population, if some groups have a row
    only for values that it leaves out. Tables that omit their rows of no cases are so.
    """
    source, rows = counts.source, counts.rows
    kept = rows.filter(counts.flow.eligible)
    chosen = [name for name in counts.names if name_key(name) in keys_in(source.where)]
    if not chosen or kept.is_empty() or np.median(kept[PEOPLE].to_numpy()) < SMALLEST_POPULATION:
        return ""
    read = {*counts.variables, *_time_keys(source), *keys_in(source.where)}
    used = [name for name in counts.names if name_key(name) in read or years_by_value(rows[name])]
    for name in (name for name in chosen if not years_by_value(rows[name])):
        # A population is known by its size, and by what the study reads of it.
        others = [each for each in used if not _follows_from(rows, name, each)]
        population = [*others, PEOPLE]
        is_chosen = pl.col(name).is_in(kept[name].implode())
        groups = rows.filter(pl.col(PEOPLE) > 0).group_by(population)
        found = groups.agg(**{" copies": pl.n_unique(name), " held": is_chosen.any()})
        shared = found.filter(" held", pl.col(" copies") > 1)
        if shared.height <= found[" held"].sum() / 2:
            continue
        # The rules and the period leave out some values, and so does a cause of one sex.
        ruled = {*keys_in(source.where), *_time_keys(source)}
        ruled |= {key for key, variable in counts.variables.items() if variable in _ruled(counts)}
        limiting = [n for n in others if name_key(n) in ruled or rows[n].n_unique() == 2]
        is_studied = (pl.col(n).is_in(kept[n].implode(), nulls_equal=True) for n in limiting)
        absent = found.filter(~pl.col(" held"), *is_studied)[PEOPLE].sum()
        if absent > MANY_ABSENT * int(kept.unique(population)[PEOPLE].sum()):
            return name
    return ""


def _follows_from(rows: pl.DataFrame, name: str, other: str) -> bool:
    """Whether a column has one value at each value of `name`, as its code or its group does."""
    return rows.n_unique(list({name, other})) == rows[name].n_unique()


def _ruled(counts: Counts) -> set[str]:
    """The variables that `include` reads."""
    study = counts.study
    return {study.underlying(n) for r in study.include.values() for n in variables_named(study, r)}


def limited_for_cases_only(counts: Counts) -> str:
    """A column of the census by which the registry's `where` would leave many of its people out."""
    study, flow = counts.study, counts.flow
    registries = [each for each in study.sources.values() if each.role != "controls"]
    if counts.source.represents != "population" or len(registries) != 1 or not registries[0].where:
        return ""
    # In one file, the condition may be what marks the cases.
    if registries[0].file == counts.source.file:
        return ""
    # An analysis may limit a variable itself, and the sources' variables are compared elsewhere.
    own = set(map(name_key, counts.names)) - set(counts.variables)
    convert = Converter("where", flow.eligible)
    try:
        for part in conditions_in(parse(registries[0].where)):
            if part.columns and own.issuperset(map(name_key, part.columns)):
                met = convert.truths(flow.scope.value_of(part, convert)).fill_null(True)
                if 0 < flow.count(met) < (1 - MANY_OTHERS) * flow.count(flow.eligible):
                    return min(part.columns)
    except StudyError:  # the census codes that column in another way
        pass
    return ""


def _is_chosen_by_its_cases(counts: Counts) -> bool:
    """Whether a table's `where` reads its number of cases, and leaves out the rows with fewest."""
    source, flow = counts.source, counts.flow
    if not (source.where and source.cases and {*keys_in(source.cases)} & {*keys_in(source.where)}):
        return False
    convert = Converter("where", flow.eligible)  # its faults were reported when it was applied
    cases = flow.scope.evaluate(source.cases, convert).values.cast(pl.Float64, strict=False)
    fewest = cases.filter(flow.eligible).min()
    return fewest is not None and bool(((cases < fewest) & (flow.people > 0)).any())


def like_files(table: Table, people: pl.Series, variables: dict[str, pl.Series]) -> int:
    """The number of a source's stacked files, if each seems to hold the same population; or 1."""
    heights = list(table.metadata.parts.values())
    if len(heights) < 2:
        return 1
    file = pl.Series(np.repeat(np.arange(len(heights)), heights))
    rows = pl.DataFrame(variables | {" file": file, PEOPLE: people}).filter(pl.col(PEOPLE) > 0)
    sizes = rows.group_by(" file").agg(pl.sum(PEOPLE))[PEOPLE].to_numpy()
    is_parted = any(
        rows[name].count() and rows.n_unique([name, " file"]) == rows[name].n_unique()
        for name in variables
    )
    return (
        len(sizes) if len(sizes) and sizes.max() < LIKE_FILES * sizes.min() and not is_parted else 1
    )


def _check_partial_year(counts: Counts) -> None:
    """As WONDER marks one: 2022 (provisional and partial)."""
    text = counts.rows.filter(counts.flow.eligible).select(pl.col(pl.String))
    if any(column.unique().str.contains(_PART_YEAR).any() for column in text):
        counts.flow.notes.append(say_of_rates.partial_year(is_marked=True))


def _lacks_a_cell(counts: Counts) -> bool:
    """Whether an export of WONDER's has no row for some combination of the groups studied."""
    study, source, rows = counts.study, counts.source, counts.rows
    available = counts.table.metadata.available
    last = next((at for at, n in enumerate(available) if _MEASURES.fullmatch(name_key(n))), 0)
    causes = {
        key
        for name in study.variables
        if study.group_with(name) == "cases"
        for key in keys_in(source.expression(name))
    }
    names = [n for n in counts.names if n in available[1:last]]
    # A code or a wider group follows from another column, and adds no combination.
    groups: list[str] = []
    for name in reversed(names):
        twin = next((g for g in groups if rows.n_unique([g, name]) == rows[g].n_unique()), None)
        if twin is None:
            groups.append(name)
        elif name_key(name) in causes:
            causes.add(name_key(twin))
    groups = [name for name in groups if name_key(name) not in causes]
    if not groups:
        return False
    studied = rows.filter(counts.flow.eligible)
    values = {name: _values_studied(counts, studied[name]) for name in groups}
    is_studied = (
        pl.col(name).is_in(each.implode(), nulls_equal=True) for name, each in values.items()
    )
    held = rows.filter(*is_studied).n_unique(groups)
    return held < math.prod(map(len, values.values())) or any(_skips_an_age(rows[n]) for n in names)


def _values_studied(counts: Counts, studied: pl.Series) -> pl.Series:
    """With those that the file has only for causes that `where` leaves out."""
    rows, name = counts.rows, studied.name
    chosen = [n for n in counts.names if name_key(n) in keys_in(counts.source.where)]
    is_tied = any(
        rows.n_unique([name, each]) == max(rows[name].n_unique(), rows[each].n_unique())
        for each in chosen
    )
    if is_tied or not chosen:
        return studied.unique()
    selected = rows.join(rows.filter(counts.flow.eligible).select(chosen).unique(), chosen, "semi")
    absent = rows[name].filter(~rows[name].is_in(selected[name].implode()))
    return pl.concat([studied, absent]).unique()


def _skips_an_age(column: pl.Series) -> bool:
    if "single-year" not in name_key(column.name):
        return False
    ages = column.cast(pl.Float64, strict=False).drop_nulls().unique().sort()
    return bool((ages.diff() > 1).any())
