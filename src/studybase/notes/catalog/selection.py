"""An analysis's rows, weights and waves."""

from typing import Literal

from studybase.notes.declare import info, warning
from studybase.notes.note import People, Variable
from studybase.phrases import quoted

WeightTotal = Literal["near sample", "below cases", "above world"]
_GIVE_TOTALS = "give each wave's population as 'total' under 'survey'."


@info("weights-trimmed")
def weights_trimmed(source: str, trimmed: People) -> str:
    return f"In '{source}', {trimmed} weights were trimmed, and the others moved to keep the total."


@warning(
    "totals-span-other-waves",
    means="A source's 'where' seems to choose one wave of a file, but 'total' or 'calibrate' is "
    "applied to all the file's rows.",
    harm="If the totals are those of the chosen rows alone, their weights are too small.",
    fix="Put those rows in a file of their own, or choose them by the year of 'covers'.",
)
def totals_span_other_waves(source: str) -> str:
    return (
        f"The totals of source '{source}' are shared among all the file's rows, including those "
        "that 'where' leaves out. If they are the totals of the chosen rows alone, the weights are "
        "wrong: put those rows in a file of their own, or choose them by the year of 'covers', as "
        "in 'year = 2013'."
    )


@warning(
    "noncase-weights-off-scale",
    means="The weights of a wave of non-cases average under 1.5, or add up to fewer people than "
    "the cases, or to over ten billion.",
    harm="Non-cases share risk sets with later cases, so weights on another scale bias the ratio.",
    fix="Give the population's number of non-cases as 'total' under 'survey'.",
)
def noncase_weights_off_scale(sources: list[str], total: WeightTotal) -> str:
    size = {
        "near sample": "little more than its sample, or less",
        "below cases": "fewer people than there are cases",
        "above world": "more people than are alive, so they may have implied decimals",
    }[total]
    return (
        f"The weights of source {quoted(sources)} add up to {size}. With 'represents: noncases' "
        "they must add up to the population's non-cases; give that number as 'total' under "
        "'survey'."
    )


@info("cases-without-time")
def cases_without_time(source: str) -> str:
    return f"The cases in '{source}' have no 'time', so all are taken to be in the period."


@info("noncases-include-later-cases")
def noncases_include_later_cases() -> str:
    return "A wave's non-cases are taken to include those who become cases in later waves."


@warning(
    "waves-overlap",
    means="Two sources cover the same time. They are pooled, as they share no value of a variable.",
    harm="If they stand for the same people after all, those people are counted twice.",
    fix="Give each its own stretch of 'covers', unless they are different people, as two regions.",
)
def waves_overlap(one: str, other: str, variable: Variable) -> str:
    return (
        f"'{one}' and '{other}' cover the same time. They are taken to be different people because "
        f"they share no value of '{variable}'. If that is not so, give each its own stretch of "
        "'covers'."
    )


@warning(
    "pooled-as-one-sample",
    means="Two sources share a design and have no 'covers', so they are pooled as one sample.",
    harm="If each one's weights add up to the population, it is counted twice.",
    fix="Check that their weights together add up to the population, or give each its 'covers'.",
)
def pooled_as_one_sample(one: str, other: str) -> str:
    return (
        f"'{one}' and '{other}' have no 'covers', so they are pooled as one sample. Their weights "
        "together must sum to the population once."
    )


def _two_waves(earlier: list[str], later: list[str]) -> str:
    return " and ".join(" with ".join(f"'{name}'" for name in wave) for wave in (earlier, later))


@warning(
    "wave-weights-differ",
    means="The weights' totals in two neighbouring waves differ by a factor above 1.6, and by more "
    "than four standard errors.",
    harm="Wherever waves are pooled, the larger counts for too much.",
    fix=f"Use weights that each add up to the population, or {_GIVE_TOTALS}",
)
def wave_weights_differ(earlier: list[str], later: list[str]) -> str:
    return (
        f"The weights of the waves {_two_waves(earlier, later)} seem to be on different scales: "
        "their totals differ by more than growth or chance explains. Wherever waves are pooled, "
        "the larger counts for too much. Use weights that each add up to the population, or "
        f"{_GIVE_TOTALS}"
    )


@warning(
    "wave-sizes-differ",
    means="Two neighbouring waves with no weights differ in size by a factor above 1.25, and by "
    "more than four standard errors. Being equally long, they are pooled as they are.",
    harm="The larger counts for more, which is right only for a census.",
    fix=f"If they are samples, {_GIVE_TOTALS}",
)
def wave_sizes_differ(earlier: list[str], later: list[str]) -> str:
    return (
        f"The waves {_two_waves(earlier, later)} have no weights and differ in size, so the larger "
        "counts for more wherever waves are pooled. That is right for a census. If they are "
        f"samples, {_GIVE_TOTALS}"
    )


@warning(
    "wave-sizes-evened-out",
    means="Two neighbouring waves with no weights differ in size by a factor above 1.25, and by "
    "more than four standard errors. Being of unequal length, the waves are brought to one size.",
    harm="If the population really changed in size, the waves count in the wrong proportions.",
    fix=f"If it changed, {_GIVE_TOTALS}",
)
def wave_sizes_evened_out(earlier: list[str], later: list[str]) -> str:
    return (
        f"The waves {_two_waves(earlier, later)} have no weights and differ in size, so they are "
        f"taken as samples of a population of constant size. If it changed, {_GIVE_TOTALS}"
    )


@warning(
    "count-repeats-members",
    means="A study of matched sets or families has 'count', which repeats a person within one.",
    harm="If the count is of whole sets or families, the estimate and its interval may be wrong.",
    fix="In that case write each one out, with a code of its own.",
)
def count_repeats_members(unit: Literal["set", "family"]) -> str:
    return f"'count' repeats a person within a {unit}. It does not repeat the whole {unit}."


@warning(
    "sets-left-out",
    means="Some matched sets have no case, or no control, among the analysed records.",
    harm="They say nothing of the ratio, and their loss can bias it if it goes with the exposure.",
    fix="Check 'set', and whether 'where' or missing values part cases from their controls.",
)
def sets_left_out(lacking: str, sets: People, members: People) -> str:
    return (
        f"{sets} matched sets have no {lacking} among the analysed records. They are left out, "
        f"with their {members} members."
    )


@warning(
    "families-left-out",
    means="Some families lose someone whose outcome decided that they were sampled, so the whole "
    "family is left out.",
    harm="Their loss can bias the ratio if it goes with the exposure.",
    fix="See the flow of records. Check 'where' and 'include', or use 'impute' for missing values.",
)
def families_left_out(has_probands: bool, families: People, members: People) -> str:
    who, whose = ("their proband", "the proband") if has_probands else ("a member", "every member")
    return (
        f"{families} families lose {who} to missing data or an exclusion. They were sampled on "
        f"{whose}'s outcome, so their other {members} members are left out too."
    )


@warning(
    "families-span-clusters",
    means="Some families have members in several strata, PSUs or sources.",
    harm="The variance takes those as independent, so the intervals may be too narrow.",
    fix="Keep each family in one of them, or give different families different codes.",
)
def families_span_clusters() -> str:
    return (
        "Some families have members in several strata, PSUs or sources, which the variance takes "
        "as independent, so its intervals may be too narrow. Keep each family in one of them. If "
        "these are different families with the same code, give each its own, as in "
        "psu || '-' || family."
    )
