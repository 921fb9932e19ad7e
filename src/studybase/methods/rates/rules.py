"""Find which ages, years or levels `include` and `where` allow, even if nobody has them."""

from dataclasses import dataclass

import polars as pl

from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.harmonize.rules import could_meet
from studybase.study.analysis import Analysis
from studybase.study.model import Study


def conditions_of(study: Study, analysis: Analysis) -> list[str]:
    return [*study.include.values(), *filter(None, [analysis.where])]


@dataclass(frozen=True)
class Rules:
    study: Study
    conditions: list[str]
    someone: pl.DataFrame  # the variables of one person who meets them

    @classmethod
    def of(cls, study: Study, analysis: Analysis, rows: pl.DataFrame) -> "Rules":
        someone = rows.head(1).select(list(study.variables))
        return cls(study, conditions_of(study, analysis), someone)

    def allow(self, known: pl.DataFrame) -> pl.Series:
        """Whether each row of `known` is allowed: false if a rule fails whatever else is true."""
        others = self.someone.drop(known.columns)
        allowed = everyone = pl.repeat(True, known.height, eager=True)
        # A condition on one group's variable counts only if such a variable is being tried.
        tried = set(map(self.study.group_with, known.columns))
        members = {group: everyone & (group in tried) for group in ("cases", "controls")}
        for rule in self.conditions:
            # Unknown values fail a rule such as "sex IS NOT NULL" at every age, which says nothing.
            for values in (others.clear(1), others):
                frame = known.with_columns(each.new_from_index(0, known.height) for each in values)
                scope, convert = Scope.of_variables(frame), Converter("where", everyone)
                holds = could_meet(self.study, rule, scope, convert, members).fill_null(True)
                if holds.any():
                    allowed = allowed & holds
                    break
        return allowed
