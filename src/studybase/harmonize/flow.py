"""A source being harmonized: who is still eligible, what was changed, and what is wrong."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import polars as pl

from studybase.errors import Problems, StudyError
from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter, Fault, Operand, RowNote, Search
from studybase.harmonize.records import Change, CodeCount
from studybase.notes.note import Note, People
from studybase.notes.steps import Condition, Reason, Step


@dataclass
class Flow:
    source: str
    scope: Scope
    eligible: pl.Series
    people: pl.Series  # that each row stands for
    of_table: str = ""  # if `people` are a table's person-years, its name in the study file
    steps: list[Step] = field(default_factory=list)
    errors: list[StudyError] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    searches: list[Search] = field(default_factory=list)
    split_ages: list[str] = field(default_factory=list)  # as in SourceSummary
    # The eligible, and those left out only by rules that imputed values might settle otherwise.
    candidates: pl.Series | None = None
    # The faults of each key's expression, held until it is known which rows they matter for.
    _faults: dict[str, list[Fault]] = field(default_factory=dict)
    _row_notes: dict[str, list[RowNote]] = field(default_factory=dict)
    # Those with signs wait for the last step, since `period` may leave out one revision of ICD.
    _waiting: list[RowNote] = field(default_factory=list)
    _changes: list[tuple[Note, str, pl.Series]] = field(default_factory=list)
    _left: list[tuple[int, pl.Series]] = field(default_factory=list)  # the rows of each step

    @property
    def place(self) -> str:
        return f"sources.{self.of_table or self.source}"

    def constant(self, value: object, dtype: type[pl.DataType]) -> pl.Series:
        return pl.Series([value], dtype=dtype).new_from_index(0, len(self.eligible))

    def converter(self, key: str) -> Converter:
        place, everyone = f"{self.place}.{key}", self.constant(True, pl.Boolean)
        faults, row_notes = self._faults.setdefault(key, []), self._row_notes.setdefault(key, [])
        return Converter(place, everyone, faults, self.notes, row_notes, self.searches)

    def evaluate(self, key: str, expression: str) -> tuple[Converter, Operand]:
        convert = self.converter(key)
        return convert, self.scope.evaluate(expression, convert)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note a mistake and carry on, so that one pass finds them all."""
        try:
            yield
        except StudyError as error:
            self.errors.append(error)

    def settle(self, *keys: str, every_row: bool = False) -> None:
        """These keys' faults are errors if they touch a row that is eligible now."""
        rows = self.eligible | every_row
        for key in keys:
            found = (fault.among(rows) for fault in self._faults.pop(key, []))
            self.errors += filter(None, found)
            self._count_row_notes(key)

    def _count_row_notes(self, key: str) -> None:
        merged: dict[Note, RowNote] = {}
        for each in filter(lambda each: each.stands, self._row_notes.pop(key, [])):
            merged[each.note] = replace(each, rows=each.rows | merged.get(each.note, each).rows)
        for note, found in merged.items():
            people = self.count(found.rows)
            if not note.warning:
                self.change(note, found.rows, key.partition("columns.")[2])
            elif people and people >= found.least_share * self.count(self.eligible):
                if found.signs:
                    self._waiting.append(found.within(self.eligible))
                else:
                    self._warn(note, people)

    def _warn(self, note: Note, people: int) -> None:
        self.notes.append(note if self.of_table else note.affecting(People(people)))

    def distinct_notes(self) -> list[Note]:
        return list(dict.fromkeys(self.notes))

    def count(self, rows: pl.Series) -> int:
        return int(self.people.filter(rows & self.eligible).sum())

    def exclude(self, reason: Reason, rows: pl.Series, always: bool = False) -> None:
        """`always` lists a step that the study asks for, even when it excludes nobody."""
        rows = rows.fill_null(False)
        excluded = self.count(rows)
        if excluded:
            self._left.append((len(self.steps), rows & self.eligible))
        self.eligible = self.eligible & ~rows
        if reason.subject != "where":  # which the very fault may have decided
            self._waiting = [each.within(~rows) for each in self._waiting]
        if self.candidates is not None:
            self.candidates &= ~rows
        if excluded or always:
            remaining = self.count(self.eligible)
            self.steps.append(Step(reason=reason, excluded=excluded, remaining=remaining))

    def step_of_each_row(self) -> pl.Series:
        """The position of the step that left it out; null if none did."""
        steps = (pl.when(rows).then(pl.lit(at, pl.Int16)) for at, rows in self._left)
        return pl.select(pl.coalesce(self.constant(None, pl.Int16), *steps)).to_series()

    def keep(self, key: Condition, name: str, met: pl.Series) -> None:
        """Exclude the rows that fail a condition, and then those for which it is unknown."""
        self.settle(key)
        before = self.eligible if self.candidates is None else self.candidates
        self.exclude(Reason("not meeting", key, name), ~met, always=True)
        self.exclude(Reason("unknown", key, name), met.is_null())
        if key == "include" and met.filter(before).has_nulls():
            self.candidates = before

    def change(self, reason: Note, rows: pl.Series, variable: str = "") -> None:
        self._changes.append((reason, variable, rows.fill_null(False)))

    def changes(self) -> list[Change]:
        """Among the people who stayed eligible."""
        return [
            Change(reason=reason, people=people, variable=variable)
            for reason, variable, rows in self._changes
            if (people := self.count(rows))
        ]

    def codes(self) -> list[CodeCount]:
        positions = defaultdict(list)
        for search in self.searches:
            key = search.place.removeprefix(f"{self.place}.")
            positions[key, search.code].append(search.positions)
        return [
            CodeCount(key=key, code=code, people=int(self.people[pl.concat(rows).unique()].sum()))
            for (key, code), rows in positions.items()
        ]

    def finish(self) -> None:
        self.settle(*self._faults)
        for each in self._waiting:
            if each.stands and (people := int(self.people.filter(each.rows).sum())):
                self._warn(each.note, people)
        if self.errors:
            raise Problems(list({str(error): error for error in self.errors}.values()))
