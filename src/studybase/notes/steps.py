"""The steps of a flow of records. Their words are in notes/catalog/steps.py."""

from typing import Literal, NamedTuple

from pydantic import BaseModel

StepKind = Literal[
    "missing",  # a value that the study needs
    "unknown",  # whether a condition holds, for want of a value
    "not meeting",  # a condition
    "outside period",
    "not at risk",
    "not sampled",
    "no comparison",  # nobody is left to compare them with
    "repeated",  # and counted on another row
    "added back",  # so `excluded` is negative
]
# The conditions: a source's `where`, a rule under `include`, an analysis's `where` or `by`.
Condition = Literal["where", "include", "subgroup"]
Subject = (
    Condition
    | Literal["variable", "case status", "time", "bands", "weight", "subcohort", "population"]
    | Literal["event", "early event", "follow-up", "wave", "stratum", "set", "family", "proband"]
)


class Reason(NamedTuple):
    """Why people leave a flow."""

    kind: StepKind
    subject: Subject
    name: str = ""  # which variable, time or rule, where there are several


class Step(BaseModel):
    """Counts are of people, unweighted."""

    reason: Reason
    excluded: int
    remaining: int
