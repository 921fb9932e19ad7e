"""How a variable was recorded: an analysis's `misclassified` section."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from studybase.study.base import Section

Group = Literal["cases", "controls"]
ROUNDED = 0.015  # shares such as 0.33, 0.33 and 0.33 still add up to 1


class Recording(Section):
    """For each true level, the shares or the numbers of people recorded at each level."""

    sensitivity: float | None = Field(None, gt=0, le=1)
    specificity: float | None = Field(None, gt=0, le=1)
    table: dict[str, dict[str, float]] = {}

    @model_validator(mode="before")
    @classmethod
    def _bare_table(cls, value: Any) -> Any:
        is_rows = isinstance(value, dict) and any(isinstance(row, dict) for row in value.values())
        return {"table": value} if is_rows and not set(value) <= set(cls.model_fields) else value

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [self.sensitivity, self.specificity]
        if any(given) if self.table else not all(given):
            raise ValueError(
                "give both 'sensitivity' and 'specificity', or a row for each true level"
            )
        if self.sensitivity and self.specificity and self.sensitivity + self.specificity <= 1:
            raise ValueError(
                "sensitivity and specificity add up to 1 or less, so the record says nothing of "
                "the true level and cannot be inverted. Check them"
            )
        for level, row in self.table.items():
            is_counts = all(value.is_integer() for value in row.values()) and any(row.values())
            if min(row.values(), default=0) < 0 or not (is_counts or self.is_known(level)):
                raise ValueError(
                    f"the row '{level}' must be shares that add up to 1, or a validation study's "
                    "whole numbers of people"
                )
        return self

    def is_known(self, level: str) -> bool:
        """Whether the row is shares, taken as known, and not a validation study's counts."""
        return not self.table or abs(sum(self.table[level].values()) - 1) <= ROUNDED

    @property
    def is_validated(self) -> bool:
        return not all(map(self.is_known, self.table))

    def rows(self, levels: list[str]) -> list[list[float]]:
        """By true and then recorded level. Sensitivity and specificity are of the second level."""
        if self.sensitivity and self.specificity:
            return [
                [self.specificity, 1 - self.specificity],
                [1 - self.sensitivity, self.sensitivity],
            ]
        return [[self.table[true].get(recorded, 0.0) for recorded in levels] for true in levels]


class Misclassified(Section):
    cases: Recording | None = None
    controls: Recording | None = None

    @model_validator(mode="after")
    def _has_a_group(self) -> Self:
        if not self.groups:
            raise ValueError("say how it was recorded in the 'cases', the 'controls' or both")
        return self

    @property
    def groups(self) -> dict[Group, Recording]:
        both: dict[Group, Recording | None] = {"cases": self.cases, "controls": self.controls}
        return {group: recording for group, recording in both.items() if recording}
