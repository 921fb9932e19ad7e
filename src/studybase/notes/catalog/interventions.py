"""Interventions, and the cases that they would avert."""

from typing import Literal

from studybase.notes.declare import info, warning
from studybase.notes.note import People, Variable
from studybase.phrases import quoted

Counted = Literal["sample", "probands", "waves"]


@warning(
    "change-beyond-data",
    means="An intervention gives some cases a value below the lowest or above the highest of the "
    "analysed records.",
    harm="Their part in the cases averted rests on the model's shape, at values that nobody has.",
    fix="Keep the change within the data, as in GREATEST(bmi - 5, 18).",
)
def change_beyond_data(intervention: str, variable: Variable, cases: People) -> str:
    return (
        f"The intervention '{intervention}' takes '{variable}' beyond the values observed, for "
        f"{cases} cases. The model has no data there. Limit the change with GREATEST or LEAST."
    )


@warning(
    "change-reads-missing",
    means="An intervention's expression uses a variable that some analysed cases lack, and does "
    "not say what happens to them.",
    harm="A condition on a missing value is not met, so those cases may be wrongly left unchanged.",
    fix="Say what happens to them with IS NULL or COALESCE, leave them out with 'where', or list "
    "the variable under 'using' in 'impute'.",
)
def change_reads_missing(intervention: str, variable: Variable, cases: People) -> str:
    return (
        f"The intervention '{intervention}' uses '{variable}', which {cases} analysed cases lack, "
        "so no condition on it is met for them. Say what happens to them, with IS NULL."
    )


@info("change-reaches-no-case")
def change_reaches_no_case(intervention: str) -> str:
    return f"The intervention '{intervention}' changes no case's terms, so it averts none."


@info("change-not-in-subgroups")
def change_not_in_subgroups(interventions: list[str], by: Variable) -> str:
    return (
        f"The subgroups have no estimate for {quoted(interventions)}, since a change to '{by}' "
        "would move people between them."
    )


@info("averted-in-sample")
def averted_in_sample(counted: Counted) -> str:
    among = {
        "sample": "among the cases analysed, who may be only a sample",
        "probands": "among the cases through whom families were found",
        "waves": "an average over the waves",
    }
    return (
        f"The cases averted are {among[counted]}, and are not a population's total. For that, "
        "multiply the impact fraction by the population's number of cases."
    )
