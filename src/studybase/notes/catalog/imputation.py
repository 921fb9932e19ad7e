"""Imputation."""

from typing import Literal

from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople, Variable
from studybase.phrases import quoted


@warning(
    "variable-not-imputed",
    means="A variable with missing values has over 60 levels, so it is not imputed.",
    harm="People who lack it are left out, which can bias the result.",
    fix="Merge its levels.",
)
def variable_not_imputed(variable: Variable, limit: NotPeople) -> str:
    return (
        f"'{variable}' has more than {limit} levels, too many to impute, so people who lack it are "
        "left out. Merge its levels if they are many people."
    )


@warning(
    "whole-group-imputed",
    means="A variable is missing for over 90% of the cases or of the controls: in a subgroup, in a "
    "wave's time, or at one level of another variable; or for 98% in a range of a number. A wave, "
    "level or range counts if it has at least 30 of them, and 5%.",
    harm="Other people's values stand in for theirs, and the interval does not allow for that.",
    fix="Check the variable's column, or leave these people out.",
)
def whole_group_imputed(
    variable: Variable,
    group: str,
    part: Literal["all", "wave", "level", "range"],
    of: Variable = "",
    level: str = "",
) -> str:
    who = {
        "all": "here",
        "wave": "in one wave's time",
        "level": f"whose {of} is '{level}'",
        "range": f"in one range of '{of}'",
    }[part]
    return (
        f"'{variable}' is missing for all or nearly all of the {group} {who}, so other people's "
        "values stand in for theirs. The interval does not allow for that. Check its column, or "
        "leave these people out."
    )


@warning(
    "imputation-fits-poorly",
    means="In the analysis's own cells, the observed values differ from what would be imputed for "
    "the same people: with p < 0.0001, and by enough to move a cell's mean by 0.03 standard "
    "deviations.",
    harm="The imputed values are wrong in those cells, which can bias the result.",
    fix="List a variable whose levels are those cells under 'using'. If a survey's weights mean "
    "different things in different cells, name their variable under 'by'.",
)
def imputation_fits_poorly(variable: Variable, source: str, group: str, by: list[Variable]) -> str:
    cells = f"within cells of {quoted(by)}" if by else "among those analysed"
    return (
        f"The model that imputes '{variable}' for the {group} of '{source}' does not fit their "
        f"observed values {cells}, so the result may be biased. List a variable whose levels are "
        "these subgroups or bands under 'using'. If a survey's weights mean different things in "
        "them, name their variable under 'by'."
    )


@warning(
    "imputation-not-settled",
    means="Two trial chains, which start from a variable's lowest and highest values, still differ "
    "after 10 rounds: with p < 0.0001, and by 0.06 standard deviations in its mean.",
    harm="The imputed values depend on where they started, so the result may be biased.",
    fix="Take out of 'using' any variable that nearly determines this one and is often blank too.",
)
def imputation_not_settled(variable: Variable, source: str, group: str) -> str:
    return (
        f"The imputations of '{variable}' for the {group} of '{source}' did not settle: they "
        "still depend on their starting values, so the result may be biased. Take out of 'using' "
        "any variable that nearly determines it and is often blank too."
    )


@warning(
    "rows-look-like-copies",
    means="A source has no 'id', and its rows recur in equal parts, which are its files or are "
    "numbered by a column that the study does not use.",
    harm="If the parts are imputed copies, each person counts several times and the intervals are "
    "too narrow.",
    fix="Name the column that numbers the copies under 'imputation'. If they are different people, "
    "give 'id'.",
)
def rows_look_like_copies(files: str, times: NotPeople, column: str | None) -> str:
    parts = f"numbered by '{column}'" if column else "one in each file"
    return (
        f"{files} seems to hold {times} copies of the same people, {parts}, so each is counted "
        f"{times} times. If they are imputed copies, name a column that numbers them under "
        "'imputation'. If they are different people, give 'id'."
    )


@info("original-not-pooled")
def original_not_pooled(file: str) -> str:
    return f"In {file}, imputation 0 is taken for the original data, and is not pooled."
