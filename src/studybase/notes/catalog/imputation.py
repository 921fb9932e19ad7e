"""Imputation."""

from typing import Literal

from studybase.notes.declare import warning
from studybase.notes.note import NotPeople


@warning(
    "variable-not-imputed",
    means="A variable with missing values has over 60 levels, so it is not imputed.",
    harm="People who lack it are left out, which can bias the result.",
    fix="Merge its levels.",
)
def variable_not_imputed(variable: str, limit: NotPeople) -> str:
    return (
        f"'{variable}' has more than {limit} levels, too many to impute, so people who lack it are "
        "left out. Merge its levels if they are many people."
    )


@warning(
    "whole-group-imputed",
    means="A variable is missing for over 90% of the cases or of the controls: in a subgroup, in a "
    "wave's time, or at one level of another variable. A wave or a level counts if it has at least "
    "30 of them, and 5%.",
    harm="Other people's values stand in for theirs, and the interval does not allow for that.",
    fix="Check the variable's column, or leave these people out.",
)
def whole_group_imputed(
    variable: str, group: str, part: Literal["all", "wave", "level"], of: str = "", level: str = ""
) -> str:
    who = {"all": "here", "wave": "in one wave's time", "level": f"whose {of} is '{level}'"}[part]
    return (
        f"'{variable}' is missing for all or nearly all of the {group} {who}, so other people's "
        "values stand in for theirs. The interval does not allow for that. Check its column, or "
        "leave these people out."
    )
