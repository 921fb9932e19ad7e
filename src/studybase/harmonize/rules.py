"""The study's `include` rules, on variables that are already made."""

import polars as pl

from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.harmonize.one_group import could_meet, groups_named, members_of
from studybase.harmonize.records import CASE
from studybase.study.model import Study


def rules_met(study: Study, people: pl.DataFrame) -> dict[str, pl.Series]:
    """Whether each person meets each rule, by its expression; null where that is unknown."""
    everyone = pl.repeat(True, people.height, eager=True)
    return {
        rule: meets(study, people, people[CASE], rule, Converter(f"include.{reason}", everyone))
        for reason, rule in study.include.items()
    }


def meets(
    study: Study, people: pl.DataFrame, is_case: pl.Series, rule: str, convert: Converter
) -> pl.Series:
    scope = Scope.of_variables(people.select(n for n in study.variables if n in people.columns))
    if groups_named(study, rule):
        return could_meet(study, rule, scope, convert, members_of(is_case))
    return convert.truths(scope.evaluate(rule, convert))
