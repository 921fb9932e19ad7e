"""What differs from the last run. Counts are exact here; the report applies disclosure control.

Results folders store `PastResult` and its parts. Give any new field a default, and rename none.
"""

import math
from collections import Counter
from collections.abc import Collection
from functools import cached_property
from typing import Self

from pydantic import BaseModel

from studybase.analysis.result import AnalysisResult, Estimate
from studybase.disclosure.tally import GROUPS
from studybase.methods.results import JsonModel
from studybase.notes.catalog import study as say
from studybase.notes.note import Note

SOFTWARE = "software"  # as a history names it
SAME_WITHIN = 1e-4  # far above the rounding that a new library brings


class PastEstimate(JsonModel):
    """Columns of a row of estimates.csv."""

    quantity: str
    variable: str
    level: str
    kind: str
    estimate: float | None
    conf_low: float | None
    conf_high: float | None

    def agrees_with(self, other: Self) -> bool:
        values = [(each.estimate, each.conf_low, each.conf_high) for each in (self, other)]
        # As text, two blanks agree, and so do two NaNs.
        return all(
            str(old) == str(new)
            or (
                None not in (old, new) and math.isclose(old, new, rel_tol=SAME_WITHIN, abs_tol=1e-9)
            )
            for old, new in zip(*values, strict=True)
        )


class PastCounts(JsonModel):
    levels: list[tuple[str, str, str, int]]  # from Table 2: a group, variable, level and its people
    left_out: dict[str, int]  # by source

    @classmethod
    def of(cls, result: AnalysisResult) -> Self:
        # A pooled estimate rests on the people whose values were observed.
        result = result.imputation.complete if result.imputation else result
        return cls(
            levels=[
                (g, row.variable, row.level, getattr(row, g))
                for row in result.counts
                for g in GROUPS
            ],
            left_out={name: sum(s.excluded for s in steps) for name, steps in result.flow.items()},
        )

    def by_place(self, variables: Collection[str] = ()) -> dict[tuple[str, ...], int]:
        """Table 2's counts for these variables, or for all, and the people left out."""
        found: dict[tuple[str, ...], int] = {
            (group, variable, level): people
            for group, variable, level, people in self.levels
            if not variables or variable in variables
        }
        return found | {(source,): people for source, people in self.left_out.items()}


class PastResult(JsonModel):
    """All that the next run needs of an analysis or a subgroup."""

    name: str
    subgroup: str = ""
    design: str
    method: str
    status: str
    biased: bool
    estimates: list[PastEstimate]
    counts: PastCounts

    @classmethod
    def of(cls, result: AnalysisResult) -> Self:
        fields = {name: getattr(result, name) for name in cls.model_fields}
        return cls.model_validate(fields | {"counts": PastCounts.of(result)}, from_attributes=True)

    @property
    def key(self) -> str:
        return f"{self.name}/{self.subgroup}" if self.subgroup else self.name

    def value_of(self, now: Estimate) -> Estimate | None:
        """This run's estimate, with the value and the interval that it had then."""
        if not (old := self._by_label.get((now.quantity, now.variable, now.level))):
            return None
        return now.model_copy(update=old.model_dump(include={"estimate", "conf_low", "conf_high"}))

    def agrees_with(self, now: "PastResult") -> bool:
        """Whether every estimate that it had is still there, with the same interval."""
        pairs = ((old, now._by_label.get(label)) for label, old in self._by_label.items())
        return all(new and old.agrees_with(new) for old, new in pairs)

    @cached_property
    def _by_label(self) -> dict[tuple[str, str, str], PastEstimate]:
        """Without any two that read alike, as 'a:b' by 'c' and 'a' by 'b:c' do."""
        labels = [(each.quantity, each.variable, each.level) for each in self.estimates]
        times = Counter(labels)
        return {k: each for k, each in zip(labels, self.estimates, strict=True) if times[k] == 1}


class SourceChange(BaseModel):
    """A source's eligible cases, compared by id."""

    source: str
    added: int
    removed: int
    changed: int
    cases_before: int
    cases_after: int


class PastRun(BaseModel):
    number: int
    date: str
    changed: list[str]  # the files and sections that differed from the run before; no counts


class Changes(JsonModel):
    sources: list[SourceChange] = []
    before: list[PastResult] = []  # the last run's analyses and subgroups
    unreadable: list[str] = []  # its analyses whose results cannot be read
    is_lost: bool = False  # whether nothing is left of it
    history: list[PastRun] = []  # oldest first; the last is this run

    @property
    def changed(self) -> list[str]:
        """The files and sections that differ from the last run's."""
        return self.history[-1].changed if self.history else []

    def upgrade_warnings(self, result: AnalysisResult) -> list[Note]:
        """Warns if the result has moved, and nothing but the software can have moved it."""
        causes = {
            part
            for part in self.changed
            if part not in ("title", "outcome", "accept", "disclosure")
            if part == f"analyses.{result.name}" or not part.startswith("analyses.")
        }
        if causes != {SOFTWARE}:
            return []
        now = {each.key: PastResult.of(each) for each in result.with_subgroups}
        before = (each for each in self.before if each.name == result.name)
        if all(each.key in now and each.agrees_with(now[each.key]) for each in before):
            return []
        return [say.software_changed_results()]
