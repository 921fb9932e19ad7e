"""Exposures of whole areas or years."""

from studybase.notes.declare import warning
from studybase.notes.note import Variable, typed
from studybase.phrases import listed


@warning(
    "exposure-of-groups",
    means="The exposure is the same throughout each value of another variable, alone or in each "
    "year, or of a join's key. Those groups differ by more than chance (p < 0.01), adding a "
    "quarter or more to its variance.",
    harm="The groups are the comparisons, not the people, so intervals are too narrow.",
    fix="Name the groups in 'cluster'. If they only subdivide the exposure, as doses do, accept "
    "this warning.",
)
def exposure_of_groups(exposure: Variable, groups: list[str], is_join: bool) -> str:
    names = listed(f"'{name}'" for name in groups)
    within = f"the join's key {names}" if is_join else names
    key = "that key" if len(groups) == 1 else "the area in that key"
    fix = f"Make a variable of {key}, and name it in 'cluster'"
    return (
        f"'{exposure}' is the same throughout each value of {within}, and those groups differ by "
        "more than chance. They are the comparisons, so intervals that take each person for one "
        f"are too narrow. {fix if is_join else f'Add cluster: {groups[0]}'}."
    )


@warning(
    "years-scatter",
    means="The years' rates scatter about a Poisson model's trend by more than chance (p < 0.01), "
    "adding a quarter or more to its variance.",
    harm="The trend's interval allows only for the numbers of cases, and is too narrow.",
    fix="Name the year in 'cluster', which needs 5 years. If the trend bends, model that too.",
)
def years_scatter(year: Variable, are_enough: bool) -> str:
    fix = "Add more years, or give each year's rate and no trend"
    cluster = f"Add cluster: {typed(year)}"
    return (
        f"The rates scatter about the trend in '{year}' by more than chance (overdispersion), so "
        f"the trend's interval is too narrow. {cluster if are_enough else fix}."
    )


@warning(
    "level-in-one-cluster",
    means="Under 'cluster', a level of the exposure is found in only one area or year.",
    harm="Its effect cannot be told from that cluster's other differences, and its interval is "
    "too narrow.",
    fix="Merge the level with another, or use smaller clusters.",
)
def level_in_one_cluster(exposure: Variable, levels: list[str], cluster: Variable) -> str:
    names = listed(f"'{level}'" for level in levels)
    return (
        f"Only one value of '{cluster}' has '{exposure}' at {names}. Nothing shows how such "
        "clusters vary, so the intervals that rest on it are too narrow. Merge levels, or use "
        "smaller clusters."
    )
