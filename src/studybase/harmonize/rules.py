"""Who meets a rule on the study's variables, which only cases or only controls may have."""

import operator
from collections.abc import Mapping
from functools import reduce

import polars as pl

from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.expressions.syntax import Node, parse
from studybase.harmonize.records import CASE
from studybase.ingest.wanted import variables_named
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


def groups_named(study: Study, rule: str) -> set[str]:
    """Of "cases" and "controls", those that alone have a variable which the rule names."""
    return {group for name in variables_named(study, rule) if (group := study.group_with(name))}


def members_of(is_case: pl.Series) -> dict[str, pl.Series]:
    return {"cases": is_case, "controls": ~is_case}


def could_meet(
    study: Study, rule: str, scope: Scope, convert: Converter, members: Mapping[str, pl.Series]
) -> pl.Series:
    """Whether each row meets the rule; null where that is unknown.

    `members` gives the rows of "cases" and of "controls". A condition on one group's variable
    never counts against anyone else, but the rule's other conditions hold for everyone. So
    `intent = 'Suicide' AND age >= 25` keeps the controls aged 25 or over.
    """
    scope.evaluate(rule, convert)  # for its messages, if the rule cannot be read

    def meets(node: Node, negated: bool) -> pl.Series:
        if node.kind == "not":
            return meets(node.arguments[0], not negated)
        if node.kind == "logic":
            join = operator.and_ if (node.text == "AND") != negated else operator.or_
            return reduce(join, (meets(each, negated) for each in node.arguments))
        groups = groups_named(study, " ".join(f'"{name}"' for name in node.columns))
        if len(groups) > 1:
            raise convert.error(
                "one condition names a variable of the cases and one of the controls, and nobody "
                "has both. Write a condition for each, joined by AND."
            )
        truth = convert.truths(scope.value_of(node, convert)) != negated
        return truth | ~members[groups.pop()] if groups else truth

    return meets(parse(rule), negated=False)
