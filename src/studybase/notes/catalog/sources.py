"""A source's rows, times and weights."""

from collections.abc import Sequence
from typing import Literal

from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople, People
from studybase.phrases import first_few, listed, quoted

GROUPED_ADVICE = (
    "numbers such as 6.870 stand beside whole ones such as 512, and are read as decimals. If the "
    "dots part thousands, add 'decimal: comma' beside 'file'; if not, add 'decimal: point'."
)
_FILL_BLANKS = (
    "for many people, because a value is missing, and leaving them out may bias the ratios. If a "
    "blank has a meaning, fill it in with COALESCE; if they do not belong in the study, say so "
    "with IS NOT NULL."
)
_FIND_SCALE = "Look for implied decimals, a lost decimal mark or a code for missing"


@info("no-matching-row")
def no_matching_row(file: str) -> str:
    return f"No matching row in {file}"


@info("no-rows-to-sum")
def no_rows_to_sum(file: str) -> str:
    return f"No row in {file}, so its sums are 0"


@info("rows-not-summed")
def rows_not_summed(rows: People) -> str:
    return f"{rows} rows belong to nobody in the main file, and are in no sum."


@info("event-after-follow-up")
def event_after_follow_up() -> str:
    return "Event after the end of follow-up, so not a case"


@info("event-after-period")
def event_after_period() -> str:
    return "Event after the study period, so not a case"


@warning(
    "decimal-mark-unclear",
    means="A column has numbers such as 6.870 beside whole ones such as 512.",
    harm="They are read as decimals, and so may be a thousand times too small.",
    fix="Add 'decimal: comma' beside 'file' if the dots part thousands, or else 'decimal: point'.",
)
def decimal_mark_unclear(files: str, columns: list[str]) -> str:
    names = [f"'{name}'" for name in columns]
    shown = listed(names if len(names) < 5 else [*names[:3], "other columns"])
    return f"{files}: in {shown}, {GROUPED_ADVICE}"


@warning(
    "rows-of-totals",
    means="Some rows add up others, and both are in the study. Their sums show this, whatever they "
    "are called; a word such as Total is needed only where the sums might agree by chance.",
    harm="Its people are counted twice.",
    fix="Remove such rows from the file, or leave them out with 'where'.",
)
def rows_of_totals(files: str, columns: list[str], people: People) -> str:
    where = f", at some value of {quoted(columns)}" if columns else ""
    return (
        f"{files} has rows of totals among its records{where}, so {people} people may be counted "
        "twice. Remove those rows, or leave them out with 'where'."
    )


@warning(
    "group-codes-rounded",
    means="The long codes of strata, PSUs, sets or families seem rounded, as by a spreadsheet, or "
    "above 16,777,216 in a Stata float.",
    harm="Different groups are merged, which changes the variance, or who is compared with whom.",
    fix="Export the codes from the original as text.",
)
def group_codes_rounded(column: str) -> str:
    return (
        f"{column_or_value(column)} has long codes that seem to have been rounded, as by a Stata "
        "float or a spreadsheet, which merges different groups. Export them from the original as "
        "text."
    )


def column_or_value(column: str) -> str:
    return f"'{column}'" if column else "the value"


@warning(
    "codes-not-found",
    means="Nobody has a code or range that an expression lists. A well-formed single code in a "
    "list of more than ten is only counted.",
    harm="If it is misspelled or of another revision, the people that it should find are missed.",
    fix="Check it against the codes that 'studybase inspect' shows. Use HAS_CODE for a range, or "
    "for a code with all that lie below it.",
)
def codes_not_found(source: str, codes: list[str]) -> str:
    among = f"source '{source}'" if source else "the study"
    return (
        f"nobody in {among} has {first_few(codes)}. Check the spelling and the revision against "
        "the codes that 'studybase inspect' shows. For a range, or a code with all that lie below "
        "it, use HAS_CODE."
    )


@warning(
    "blank-in-code-search",
    means="A code is sought in several columns with =, IN, BETWEEN or LIKE, and a blank column "
    "leaves the answer unknown.",
    harm="People with few codes are left out, or get a missing value, though the answer is known.",
    fix="Write HAS_CODE(dx1, dx2, 'T40.5'), which is false for blanks.",
)
def blank_in_code_search(some_impute: bool = False, unimputed: Sequence[str] = ()) -> str:
    return (
        "the condition is unknown when one of its columns is blank, even if the others are filled "
        "in. To search several columns, write HAS_CODE(dx1, dx2, 'T40.5'), which is false for "
        f"blanks.{_with_impute(some_impute, unimputed)}"
    )


@warning(
    "blanks-left-out",
    means="A condition such as cause <> 2 is unknown for a blank, where SAS and Stata take it as "
    "true. That leaves out at least 1% of those who might be kept.",
    harm="The study loses people whom the same condition keeps in those programs.",
    fix="Add 'OR column IS NULL' to keep them, or 'AND column IS NOT NULL' to leave them out.",
)
def blanks_left_out(some_impute: bool = False, unimputed: Sequence[str] = ()) -> str:
    return (
        "the condition is unknown where a value is blank, so those people are left out, though "
        "SAS and Stata would keep them. To keep them, add 'OR column IS NULL'; if not, add 'AND "
        f"column IS NOT NULL'.{_with_impute(some_impute, unimputed)}"
    )


@warning(
    "condition-often-unknown",
    means="A missing value leaves 'where' or a rule unknown for at least a tenth of the people. "
    "A blank that seems to mean no, as in a column that is mostly blank, does not count.",
    harm="They are left out, which may bias the ratios.",
    fix="Fill in a blank that has a meaning with COALESCE, or leave them out with IS NOT NULL. An "
    "analysis's 'impute' can settle a rule under 'include'.",
)
def condition_often_unknown(some_impute: bool = False, unimputed: Sequence[str] = ()) -> str:
    return f"the condition is unknown {_FILL_BLANKS}{_with_impute(some_impute, unimputed)}"


def _with_impute(some_impute: bool, unimputed: Sequence[str]) -> str:
    if unimputed:
        return f" For 'impute' to keep them, add {quoted(unimputed)} to its 'using'."
    return " Analyses with 'impute' keep them." if some_impute else ""


@warning(
    "case-status-unknown",
    means="A missing value leaves 'case' unknown for at least a tenth of the people.",
    harm="They are left out, though they may well be non-cases, and that may bias the ratios.",
    fix="Fill in a blank that has a meaning with COALESCE, or leave them out with 'where'.",
)
def case_status_unknown() -> str:
    return f"the status is unknown {_FILL_BLANKS}"


@warning(
    "placeholder-is-not-null",
    means="'case' or a variable tests a date with IS NULL, and the column has a placeholder such "
    "as 9999-12-31.",
    harm="A placeholder is not NULL, so 'died IS NOT NULL' is true of the living too.",
    fix="Make the placeholder a blank with NULLIF.",
)
def placeholder_is_not_null(column: str) -> str:
    return (
        f"{column_or_value(column)} has a placeholder such as 9999-12-31, which is not NULL. If "
        "it stands for a blank, make it one with NULLIF."
    )


@warning(
    "rule-drops-cohort-cases",
    means="In a cohort, a rule under 'include' names a variable that only the cases have.",
    harm="The cases who fail it leave the study with all their time at risk before the event.",
    fix="Move the rule to the analysis's 'where'.",
)
def rule_drops_cohort_cases(rule: str) -> str:
    return (
        f"include.{rule} drops a cohort's cases by their outcome, and their time at risk with "
        "them. To keep that time, move the rule to the analysis's 'where'."
    )


@warning(
    "period-finer-than-times",
    means="Events have no day, or no month, and 'period' starts or ends inside a month or year.",
    harm="Such an event is dated on the first, so the whole month or year is in or out.",
    fix="Move the ends of 'period' to those of whole months or years.",
)
def period_finer_than_times() -> str:
    return (
        "with no day or month, an event is dated on the first, so 'period' takes whole months or "
        "years that it only partly spans. Move its ends."
    )


@warning(
    "times-often-missing",
    means="At least a tenth of a source's people are left out for want of one of their times.",
    harm="If a blank has a meaning, such as still being followed, their loss biases the results.",
    fix="Fill in such a blank with COALESCE.",
)
def times_often_missing(source: str, time: str, people: People) -> str:
    return (
        f"Source '{source}' loses {people} people to a missing {time} time. If a blank has a "
        "meaning, such as still being followed, fill it in with COALESCE."
    )


@warning(
    "endless-follow-up",
    means="A source has an 'origin', or an 'entry' that looks like an age, and non-cases whose "
    "follow-up no 'exit', 'period' or 'covers' ends.",
    harm="They stay in the risk sets at times that they never reached, which biases rate ratios.",
    fix="Give 'exit', the time at which each was last observed. With 'origin', 'period' may give "
    "the end instead.",
)
def endless_follow_up(source: str, has_origin: bool, people: People) -> str:
    scale = "Time runs from 'origin', so they" if has_origin else "If 'entry' is an age, they"
    other_fix = ", or the end of follow-up under 'period'" if has_origin else ""
    return (
        f"In source '{source}', the follow-up of {people} non-cases has no end. {scale} stay in "
        "the risk sets at times that they never reached, which biases the rate ratios. Give "
        f"'exit', the time at which each was last observed{other_fix}."
    )


@warning(
    "weights-on-two-scales",
    means="The non-cases' median and total weight are over 50 times as large in one stacked file "
    "as in another. Or some weights are over 100 times all the others, or some strata's median "
    "weights over 40 times those of the rest, with at least 5% of the rows on the low side.",
    harm="The people with the small weights count for almost nothing.",
    fix=f"{_FIND_SCALE}, unless the sample was drawn that way. Files may be made sources of their "
    "own.",
)
def weights_on_two_scales(
    between: Literal["files", "strata", "rows"], times: NotPeople, high: str = "", low: str = ""
) -> str:
    if between == "files":
        return (
            f"the weights in {high} are over {times} times those in {low}, which then counts for "
            f"almost nothing. {_FIND_SCALE}, or make each file a source of its own."
        )
    found = (
        f"the weights in some strata are over {times} times those in all the others, which then "
        "count for almost nothing"
        if between == "strata"
        else f"some weights are over {times} times all the others, and outweigh them"
    )
    return f"{found}. {_FIND_SCALE}, unless the sample was drawn that way."


@warning(
    "replicates-unlike-weight",
    means="Beyond chance, the replicate weights' mean total is over 5% from the weight's, or they "
    "do not average to it row by row. Totals that differ by a factor over 1.5 are an error.",
    harm="Replicates of another weight, or on another scale, inflate every standard error.",
    fix="Give whole replicate weights, not factors, and as 'weight' the column that they belong "
    "to, or an expression that adjusts it.",
)
def replicates_unlike_weight(ratio: NotPeople | None) -> str:
    found = (
        "do not average to 'weight', row by row"
        if ratio is None
        else f"add up to about {ratio:.2g} times what 'weight' does"
    )
    return (
        f"the replicate weights {found}. They must be whole weights, not factors; and 'weight' "
        "must be the column that they belong to, or an expression that adjusts it, such as "
        "w * adjustment."
    )


@warning(
    "counts-as-weights",
    means="A survey with no PSUs, replicates or 'fpc' looks like a table of counts. Its weight is "
    "named like one, another source counts the same rows, or its rows are few or fill a grid.",
    harm="Each row passes for one sampled person, so the intervals are far too wide.",
    fix="Give the column as 'count', and take 'survey' out.",
)
def counts_as_weights(source: str) -> str:
    return (
        f"Source '{source}' looks like a table of counts, such as a census, and not like a "
        "survey. As a 'weight', each row is one sampled person, so the intervals are far too "
        "wide. If the rows are counts of people, give the column as 'count' and take 'survey' out."
    )


@warning(
    "one-survey-as-two",
    means="Two sources read one survey's file, and are not declared as one sample.",
    harm="The variance treats them as independent, so the intervals are wrong.",
    fix="Give both the same design and 'name' under 'survey'.",
)
def one_survey_as_two(one: str, other: str) -> str:
    return (
        f"Sources '{one}' and '{other}' read the same survey, but the variance treats them as "
        "independent. Give both the same design and 'name' under 'survey'."
    )


@warning(
    "people-counted-twice",
    means="People are eligible in two sources, as one row of a file or by an 'id' with the same "
    "values. A second event, another wave or another spell of follow-up is no repeat.",
    harm="They count twice, in the estimates and in the size of the sample.",
    fix="Keep each person in one source with 'where', or give different people different ids.",
)
def people_counted_twice(one: str, other: str, people: People) -> str:
    return (
        f"{people} people are eligible in both '{one}' and '{other}', so they are counted twice. "
        "Keep each person in one source, with 'where'. If they are different people, give them "
        "different ids."
    )


@warning(
    "cases-among-noncases",
    means="Some cases are also in a source of controls that represents the non-cases.",
    harm="They count on both sides, which draws an odds ratio towards 1.",
    fix="Leave the cases out of the controls with 'where', or write 'represents: population'.",
)
def cases_among_noncases(one: str, other: str, people: People) -> str:
    return (
        f"{people} people are in both '{one}' and '{other}', as cases and as non-cases. Leave the "
        "cases out of the controls with 'where', or write 'represents: population'."
    )


@warning(
    "cases-also-controls",
    means="People are cases in one source and controls in another, and the two are not declared "
    "as one sample.",
    harm="The variance takes them for different people, so the intervals are wrong.",
    fix="Read the file once, with 'role: both', or give both the same 'name' under 'survey'.",
)
def cases_also_controls(one: str, other: str, people: People) -> str:
    return (
        f"{people} people are in both '{one}' and '{other}', but the variance takes them for "
        "different people. Read the file once, with 'role: both', or give both sources the same "
        "'name' under 'survey'."
    )
