"""Rates and person-time."""

from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople, Variable
from studybase.phrases import plural, quoted

_GIVE_TIME = "Give the cases 'time', and make"


@info("years-at-risk")
def years_at_risk(sources: list[str], years: NotPeople) -> str:
    unit = plural("year", years)
    return f"Each person in {quoted(sources)} stands for {years:.4g} {unit} at risk."


@info("taken-as-census")
def taken_as_census(source: str) -> str:
    return f"'{source}' has no 'survey', so it is a census, with no sampling error."


@info("times-taken-as-years")
def times_taken_as_years() -> str:
    return "Times are plain numbers, and are taken to be years."


@warning(
    "times-not-in-years",
    means="Times are plain numbers, and taken as years they keep someone at risk for over 125.",
    harm="The rates are for some other unit of time, such as days.",
    fix="Convert the times to years, or give the length of 'period' as 'years'.",
)
def times_not_in_years(longest: NotPeople) -> str:
    return (
        "Times are plain numbers, and are taken to be years. But some people are then at risk for "
        f"over {longest}, so the rates are for some other unit of time. Convert the times, as in "
        "exit: days / 365.25, or give the length of 'period' as 'years'."
    )


@warning(
    "years-differ-from-period",
    means="'years' differs from the length of 'period' by over 1%, and the rates use 'years'.",
    harm="Every rate is off by their ratio, unless the population is counted anew, as births are.",
    fix="Take 'years' out if the population is counted once.",
)
def years_differ_from_period(years: NotPeople, period: NotPeople) -> str:
    return (
        f"'years' is {years:g}, but 'period' lasts {period:.4g}. The rates use 'years', which is "
        "right if the population is counted anew for each such stretch, as births are. If it is "
        "counted once, take 'years' out."
    )


@warning(
    "years-not-used",
    means="'years' is given, but the time at risk comes from 'covers' or from follow-up.",
    harm="The rates may not be for the length of time that you meant.",
    fix="Take 'years' out.",
)
def years_not_used() -> str:
    return "'years' changes nothing, as 'covers' or follow-up gives the time. Take it out."


@warning(
    "no-cases-left",
    means="The analysis has person-time and no case.",
    harm="Every rate is zero, which is wrong if the cases were left out by mistake.",
    fix="See where the cases went in the flow of records.",
)
def no_cases_left() -> str:
    return "No case is left, so every rate is zero. Check the flow of records."


@warning(
    "cohort-without-follow-up",
    means="Over 10% of a cohort are cases, and nothing says when their time at risk ended.",
    harm="The rates are too low. If cases and non-cases were sampled apart, they are not rates.",
    fix="Give the times of follow-up, as 'exit'.",
)
def cohort_without_follow_up(share: NotPeople) -> str:
    return (
        f"Over {share:.0%} of the people are cases, and with no 'exit' each is taken to be at risk "
        "throughout, which lowers the rates. Give the times of follow-up. If the cases and the "
        "others were sampled apart, these are no rates at all."
    )


@warning(
    "population-too-small",
    means="The cases outnumber both the population and its person-years, or are over 10% of "
    "controls who have neither weights nor counts.",
    harm="If the controls are a sample, or are counted in thousands, every rate is far too high.",
    fix="Give the survey's 'weight', or the population as 'total' under 'survey'.",
)
def population_too_small(share: NotPeople) -> str:
    return (
        f"The cases are over {share:.0%} of the population that the controls add up to. If the "
        "controls are a sample, or their weights or counts are in thousands, every rate is far too "
        "high. Give a survey's 'weight', or the population as 'total' under 'survey'."
    )


@warning(
    "only-person-time-narrowed",
    means="'include', 'where' or 'by' names a variable that only the controls have.",
    harm="That takes away person-time and no case, so the rates are too high.",
    fix="If the chosen controls are everyone at risk, choose them with their source's 'where'.",
)
def only_person_time_narrowed() -> str:
    return (
        "A variable that only the controls have chose the person-time, and every case is kept, so "
        "the rates are too high unless the chosen controls stand for everyone at risk. If they do, "
        "choose them with their source's 'where'."
    )


@warning(
    "only-cases-narrowed",
    means="The cases' 'where' has a condition on a column that the census has too, and that no "
    "variable reads. Some of the census's people meet it, and over 2% do not.",
    harm="They count in the denominator and their cases do not, so the rates are too low.",
    fix="Add the condition to the census's 'where', or make it a rule under 'include'.",
)
def only_cases_narrowed(column: str) -> str:
    return (
        f"The cases' 'where' chooses by '{column}', and this population still has people whom that "
        "would leave out, so the rates are too low. Add the same condition to this source's "
        "'where', or make it a rule under 'include', which acts on both."
    )


@info("incomplete-cases-left-out")
def incomplete_cases_left_out() -> str:
    return "Cases with missing values were left out, which lowers the rates."


@warning(
    "missing-values-bias-rates",
    means="Over 5% of the cases, or of the controls, were left out for missing values, or because "
    "a rule is unknown for them. In a cohort or a table, the shares differ by over 5 points.",
    harm="Losing cases lowers every rate, and losing controls raises every rate.",
    fix="See the flow of records, and use 'impute' to keep these people.",
)
def missing_values_bias_rates(share: NotPeople, of_cases: bool, of_controls: bool) -> str:
    lost = "{:.0%} of the {} were left out for missing values, which {} every rate"
    effects = []
    if of_cases:
        effects.append(lost.format(share, "cases", "lowers"))
    if of_controls:
        effects.append(lost.format(share, "controls", "raises"))
    return (
        f"Over {'; and over '.join(effects)}. See the flow of records. Use 'impute' to keep them."
    )


@warning(
    "cases-at-entry",
    means="Over 1% of the cases have their event at their time of entry, and so have no time at "
    "risk.",
    harm="They are left out, which lowers every rate. Times in whole years do this to every event "
    "in the year of entry.",
    fix="Give finer times, or give such cases half a unit of time, as in "
    "'exit: GREATEST(left, joined + 0.5)'. Leave out those who were cases before entry with "
    "'where'.",
)
def cases_at_entry() -> str:
    return (
        "Some cases were left out as they have no time at risk: their exit equals entry. That "
        "lowers every rate. If the times are rounded, give such cases half a unit of time, as in "
        "exit: GREATEST(left, joined + 0.5). If they were cases already, leave them out with "
        "'where'."
    )


@warning(
    "later-cases-lose-time",
    means="The controls are non-cases, and cases from after the period were at risk for over 1% as "
    "long as everyone who is counted.",
    harm="Their time at risk is left out with them, so every rate is too high, unless the "
    "controls include the people who became cases later.",
    fix="Read the cases with 'role: both' and 'case: 1', and the others with 'case: 0'.",
)
def later_cases_lose_time() -> str:
    return (
        "Cases from after the period were left out, along with their time at risk inside it. "
        "Unless the non-cases include these later cases, every rate is too high. Make each file a "
        "source with role: both, and give case: 1 for the cases and case: 0 for the others."
    )


@warning(
    "population-repeated",
    means="A census has the same counts at every value of a column that is not the year, as CDC "
    "WONDER's has for each cause.",
    harm="The population is added up once for each value, so every rate is too low.",
    fix="Read the file with 'role: table', and make the column a variable with 'of: cases'. Or "
    "choose one value in the population's 'where'.",
)
def population_repeated(source: str, column: str) -> str:
    return (
        f"The population in '{source}' is repeated for each value of '{column}', so it is counted "
        "several times and every rate is too low. Read the file with role: table, and make "
        f"'{column}' a variable with 'of: cases'. Or choose one value in this source's 'where'."
    )


@warning(
    "year-counted-twice",
    means="One year has over 1.6 times the population of each year beside it, and its cases do not "
    "rise to match.",
    harm="Its population is probably counted twice, as when two series of estimates share a year. "
    "The rates are then too low.",
    fix="Keep one set of that year's rows, with the population's 'where'.",
)
def year_counted_twice(year: str) -> str:
    return (
        f"The population of {year} is about double that of the years beside it. If it is counted "
        "twice, as when two files or series overlap, the rates are too low. Keep one set of its "
        "rows with the population's 'where'."
    )


@warning(
    "populations-overlap",
    means="Several censuses have no 'covers', have the same levels, and are within 15% of one "
    "size.",
    harm="If they count one population in different years, every rate is too low.",
    fix="Give each its years as 'covers'. If they are of different places, add a variable that "
    "tells them apart.",
)
def populations_overlap(sources: list[str]) -> str:
    return (
        f"The censuses {quoted(sources)} overlap: each stands for the whole time, and they seem to "
        "hold the same people, who are then counted twice or more. Give each its years as "
        "'covers'. If they are of different places, add a variable that tells them apart."
    )


@warning(
    "rows-for-single-years",
    means="Each row of a population stands for several years, but the rows are of different years. "
    "A column of years shows this even if the study does not use it, and so does a file for each.",
    harm="If each year's rows add up to the population, every rate is too low.",
    fix="Name the column of years, as in 'covers: {year: COLUMN}'. If a survey's weights add up to "
    "the population only over all its years, give their length as 'years' in place of 'covers'.",
)
def rows_for_single_years(source: str, column: str, years: NotPeople) -> str:
    if column:
        sign = f"The rows of '{source}' are for single years of '{column}'"
        fix = "use covers: {year: COLUMN}"
    else:
        sign = f"The files of '{source}' seem to be for single years"
        fix = "make each file a source, with its year as 'covers'"
    return (
        f"{sign}, but each is taken to stand for {years:.4g} years. If each year's rows add up to "
        f"the population, every rate is too low: {fix}. If a survey's weights add up to it only "
        "over all the years, say so by giving that length as 'years', in place of 'covers'."
    )


@warning(
    "population-of-other-years",
    means="A population has rows for several years, and some are outside the period.",
    harm="The period limits only the cases, so every rate is too low.",
    fix="Name the column of years, as in 'covers: {year: COLUMN}'.",
)
def population_of_other_years(source: str, column: str) -> str:
    return (
        f"By '{column}', some rows of '{source}' are for years outside the period. They count as "
        "person-time and have no cases, so every rate is too low. Use covers: {year: COLUMN}."
    )


@warning(
    "weights-already-pooled",
    means="Each wave stands for its own years, and its weight is also divided by the number of "
    "waves or years.",
    harm="The person-time is shared among the waves twice, so every rate is too high.",
    fix="Give each wave's weight as it was published.",
)
def weights_already_pooled(source: str) -> str:
    return (
        f"The weight of '{source}' is divided as for pooling waves, but each wave already stands "
        "for only its own years, so every rate is too high. Take the division out."
    )


@warning(
    "weights-with-implied-decimals",
    means="A survey's weights average a power of ten: within 10% of a million or more, or within "
    "0.01% of a smaller one. Weights that were scaled to average 1 are often stored so.",
    harm="They then add up to no population, and every rate is wrong.",
    fix="Give the population's size as 'total' under 'survey'.",
)
def weights_with_implied_decimals(source: str, power: NotPeople) -> str:
    return (
        f"The weights of '{source}' average {power:,.0f}, as do weights that average 1 and are "
        "stored without their decimal point. If so, they add up to no population, and every rate "
        "is wrong. Give the population's size as 'total' under 'survey'."
    )


@warning(
    "sampling-weight-unused",
    means="A source has no 'weight', but its file has an unused column that is named as a sampling "
    "weight, or as a weight beside a column of strata or PSUs.",
    harm="If its rows are a sample, each counts as one person, and every rate is wrong.",
    fix="Give the source a 'survey', with its 'weight', 'strata' and 'psu'.",
)
def sampling_weight_unused(source: str, column: str) -> str:
    return (
        f"'{source}' has a column '{column}' that seems to be a sampling weight, and the study "
        "does not use it. If the rows are a sample, every rate is wrong. Give the source a "
        "'survey', with its 'weight', 'strata' and 'psu'."
    )


@info("zero-rows-hidden")
def zero_rows_hidden() -> str:
    return "Its notes say that rows with a count of zero are hidden."


@warning(
    "population-of-zero-rows",
    means="A CDC WONDER export hides its rows of zeros, and some combination of its groups has no "
    "row.",
    harm="The population of those rows is lost with them, so the rates are too high.",
    fix="Export the table again with 'Show Zero Values' checked.",
)
def population_of_zero_rows(file: str) -> str:
    return (
        f"{file}: its rows with zero cases are hidden, and some groups have no row. Their "
        "population is lost, so the rates are too high. Export it again with 'Show Zero Values' "
        "checked."
    )


@warning(
    "cause-lacks-rows",
    means="A table repeats its population for each value of a column, such as the cause. 'where' "
    "chooses some values, and over 0.5% more people are in groups that have a row only for others.",
    harm="If those groups had no case, their population is lost, and the rates are too high.",
    fix="With 'role: table', make the column a variable with 'of: cases', and choose its values "
    "with 'include'. Or get the table with its rows of zero cases.",
)
def cause_lacks_rows(file: str, column: str) -> str:
    return (
        f"{file}: some groups have no row for the values of '{column}' that 'where' chooses, as "
        "when rows with zero cases are hidden. Their population is lost, so the rates are too "
        f"high. Read the file with role: table, make '{column}' a variable with 'of: cases', and "
        "choose its values with 'include' in place of 'where'."
    )


@warning(
    "rows-chosen-by-cases",
    means="A table's 'where' reads its number of cases, and the rows with the fewest are left out.",
    harm="Their person-years go too, so the rates are too high.",
    fix="Take that condition out of 'where'. Rows with few cases, or none, belong in a rate.",
)
def rows_chosen_by_cases(file: str) -> str:
    return (
        f"{file}: 'where' leaves out the rows with few or zero cases, and their population with "
        "them, so the rates are too high. Take the condition on the number of cases out of 'where'."
    )


@warning(
    "sums-all-zero",
    means="No respondent of a wave has a row in the file that 'sum' adds up for a 'denominator'.",
    harm="Their amounts are all 0 while their cases count, so the rates are too high.",
    fix="List every year's file under the join, and check the columns in 'by'.",
)
def sums_all_zero(file: str) -> str:
    return (
        f"Nobody in this wave has a row in {file}, so its amounts are all 0 and the rates are too "
        "high. List every year's file under the join, and check the columns in 'by'."
    )


@warning(
    "sums-shared",
    means="Several respondents have the same key in a join whose 'sum' gives a 'denominator'.",
    harm="Each gets all the others' rows too, so the amounts are too large and the rates too low.",
    fix="Add the columns that tell people apart to 'by', such as the year or the person's number.",
)
def sums_shared(file: str) -> str:
    return (
        f"Several respondents have the same key, so rows of {file} are counted more than once, and "
        "the rates are too low. Add the columns that tell people apart to the join's 'by', such as "
        "the year or the person's number in the household."
    )


@warning(
    "amounts-impossible",
    means="The unit of a 'denominator' is hours or minutes, and someone has more of them than "
    "there are in the day, week or year that 'every' gives.",
    harm="The unit or 'every' is wrong, or codes for unknown are read as amounts. The rates are "
    "then too low.",
    fix="Convert the amount, as in minutes / 60; correct 'every'; or list the codes as 'missing'.",
)
def amounts_impossible(variable: Variable, unit: str, every: str) -> str:
    return (
        f"Some values of '{variable}' are more {unit} than there are in a {every}, so the rates "
        "are too low. Convert the amount to its unit, as in minutes / 60, or correct 'every'. If "
        "they are codes for unknown, list them under 'missing' beside the column."
    )


@warning(
    "years-differ-from-cases",
    means="There is no period, and the cases' times span over 25% more or less than 'years'.",
    harm="Unless the population's counts are already added up over those years, every rate is off "
    "by that ratio.",
    fix="Give the study a 'period', and take 'years' out.",
)
def years_differ_from_cases(years: NotPeople, are_longer: bool) -> str:
    return (
        f"'years' is {years:g}, but the cases span a {'longer' if are_longer else 'shorter'} time, "
        f"so every rate may be too {'high' if are_longer else 'low'}. Give the study a 'period', "
        "and take 'years' out."
    )


def _at_a_level(variable: str) -> str:
    return f"At some level of '{variable}', some" if variable else "Some"


@warning(
    "years-without-person-time",
    means="Over 2% of the cases are of calendar years that have no person-time, in all or at their "
    "level of a census. A column of years shows a case's year even if the study does not use it.",
    harm="The rates are too high.",
    fix="Give the cases 'time', and make 'period' the years that have both. Or add the population "
    "of those years.",
)
def years_without_person_time(variable: Variable, are_timed: bool) -> str:
    return (
        f"{_at_a_level(variable)} years have cases and no person-time, so the rates are too high. "
        f"See which in the ledger. {'Make' if are_timed else _GIVE_TIME} 'period' the years that "
        "have both, or add the population of the others."
    )


@warning(
    "years-split-a-wave",
    means="The analysis compares years or bands of years, and over 2% of the cases are of years in "
    "which their level has no person-time.",
    harm="A wave of several years gives all its person-time to one level, so the rates and their "
    "trend are wrong.",
    fix="Give the cases of such a wave that wave's value, or use bands that follow the waves.",
)
def years_split_a_wave(variable: Variable) -> str:
    return (
        f"Some years of '{variable}' have cases and no person-time, which makes the rates and "
        "their trend wrong. If a wave covers several years, give its cases the wave's value of the "
        "year, or use bands that follow the waves."
    )


@warning(
    "cases-chosen-by-year",
    means="A rule or a subgroup leaves out the cases of some years, but not their person-time.",
    harm="Every rate is too low.",
    fix="Give the controls the year too, with a wave for each; or make 'period' the years studied.",
)
def cases_chosen_by_year(variable: Variable) -> str:
    return (
        f"The cases were chosen by '{variable}', but the person-time is of other years too, so "
        "every rate is too low. Give the controls that variable, with a wave for each year; or "
        "make 'period' the years studied."
    )


@warning(
    "years-without-cases",
    means="A run of years has person-time and no case, in all or at one level of a variable. "
    "Chance would do that less than once in a million times.",
    harm="If the registry does not cover those years, the rates are too low.",
    fix="Leave those years out with 'period', or with 'include' where only one level lacks them.",
)
def years_without_cases(variable: Variable) -> str:
    return (
        f"{_at_a_level(variable)} years have person-time and no case. If the registry does not "
        "cover them, the rates are too low. See which in the ledger, and leave them out with "
        "'period' or 'include'."
    )


@warning(
    "follow-up-beyond-cases",
    means="A cohort's last calendar year, or its first two, have follow-up and no case. At the "
    "rate of the years beside them, chance would do that less than once in a million times.",
    harm="If cases were not recorded then, that time was not at risk, and the rates are too low.",
    fix="Make 'period' the time in which cases were recorded.",
)
def follow_up_beyond_cases(is_after: bool) -> str:
    return (
        f"The {'last' if is_after else 'first'} years of follow-up have person-time and no case. "
        "If the registry or the linkage does not cover them, the rates are too low. See which in "
        "the ledger, and make 'period' the time in which cases were recorded."
    )


@warning(
    "stretch-without-cases",
    means="Three months or more have person-time and no case, though the same months of other "
    "years have too many for that to be chance. In a study of under two years: five months at one "
    "end.",
    harm="If cases were not counted then, the rates are too low.",
    fix="Make 'period' the time in which cases were counted.",
)
def stretch_without_cases(variable: Variable) -> str:
    return (
        f"{_at_a_level(variable)} months in a row have person-time and no case. If the registry "
        "does not cover them, or 'where' chose cases by their time, the rates are too low. Make "
        "'period' the time in which cases were counted."
    )


@warning(
    "partial-year",
    means="A table marks a year as partial. Or the cases have only years for times, and the first "
    "or last year's rate is under 65% of the next, beyond chance, where the next two are steady.",
    harm="Part of a year's cases are set against a whole year's population, so its rate is too "
    "low.",
    fix="Leave that year out, or multiply its population by the part of the year that is covered.",
)
def partial_year(is_marked: bool) -> str:
    if is_marked:
        sign = "The table marks a year as partial."
    else:
        sign = "The first or last year has a far lower rate than the next, and may be partial."
    return (
        f"{sign} If its population is a whole year's, its rate is too low. Leave that year out, or "
        "multiply its population by the part of the year that is covered."
    )


@warning(
    "cases-outside-follow-up",
    means="Over 2% of the cases, and more than chance explains, are from before or after all the "
    "controls' follow-up.",
    harm="They have no person-time, so every rate is too high.",
    fix="Make 'period' the time in which both were observed.",
)
def cases_outside_follow_up() -> str:
    return (
        "Some cases occur when no control is being followed, so every rate is too high. Make "
        "'period' the time in which both were observed."
    )


@warning(
    "follow-up-of-respondents",
    means="Controls who represent the population have over 60% of their follow-up in one half of "
    "the period or wave, while a registry's cases are spread evenly.",
    harm="The population was at risk before and after its respondents were followed, so every rate "
    "is too high.",
    fix="Take 'entry' and 'exit' out, so that each respondent stands for the whole period or wave.",
)
def follow_up_of_respondents() -> str:
    return (
        "The number of controls being followed rises or falls, and the number of cases does not, "
        "so every rate may be too high. If the controls stand for the whole population throughout, "
        "as when 'entry' is the day of an interview, take 'entry' and 'exit' out."
    )


@warning(
    "whole-number-times",
    means="Follow-up is in whole numbers, and many people enter in the period's first year or "
    "leave in its last, where half a year is counted. On a scale that is not the calendar, over 2% "
    "of the events fall on the period's first number.",
    harm="The person-time may be short by up to one unit for each person, so rates are too high.",
    fix="Give dates or finer times, such as 'exit: left + 0.99' for those followed all that year.",
)
def whole_number_times() -> str:
    return (
        "Follow-up is in whole numbers, which do not say how long people were at risk at the ends "
        "of the period. The cases of both ends are counted, so the rates may be too high. Give "
        "dates or finer times, such as exit: left + 0.99 for those followed all that year."
    )


@warning(
    "cut-inside-a-group",
    means="The population has a number such as age only in groups, the cases have it exactly, and "
    "a cut or a rule falls inside a group. Over 2% of some band's cases are parted from their "
    "person-time.",
    harm="The rates on both sides of that cut are wrong.",
    fix="Put each cut and limit at the start of a group, or use a population by single years.",
)
def cut_inside_a_group(variable: Variable) -> str:
    return (
        f"The population is grouped by '{variable}' more coarsely than the cases, and a cut or a "
        "rule falls inside a group, so some cases are parted from their person-time. Put each cut "
        "and limit at the start of a group, or use a population by single years."
    )


@warning(
    "own-standard-in-subgroups",
    means="Under 'by', a regression's standardized rates are averaged over each subgroup's own "
    "person-time. For a variable that 'standardize' does not name, over 10% of a subgroup's "
    "person-time would have to move to match the whole's.",
    harm="The subgroups' standardized rates cannot be compared. Their ratios are not affected.",
    fix="Name those variables under 'standardize', with one standard for all the subgroups.",
)
def subgroups_have_own_standards(by: Variable, variables: list[Variable]) -> str:
    return (
        f"The levels of '{by}' differ in {quoted(variables)}, and each is standardized to its own "
        "person-time, so their standardized rates are not comparable. Give them one standard with "
        "'standardize'."
    )


@info("follow-up-not-split")
def follow_up_not_split() -> str:
    return "All of a row's follow-up counts at one value of each variable, even age."


@warning(
    "follow-up-outlasts-band",
    means="Over 2% of the follow-up lies past its row's band of age, in a standardized rate or "
    "beside a registry's cases. Where only the band is known, people are taken to start evenly "
    "through it.",
    harm="The rates are not those of the ages that people reached.",
    fix="Split the file into a row for each band that a person passes through.",
)
def follow_up_outlasts_band(variable: Variable) -> str:
    return (
        f"People grow out of their band of '{variable}' during follow-up, yet all their time "
        "counts in it, so the rates are not those of the ages reached. Split the file "
        "into a row for each band that a person passes through, with the age at that row's start "
        "as the number that the bands are cut from."
    )


@warning(
    "follow-up-outlasts-year",
    means="In rates by year, over 2% of the follow-up lies past its row's calendar year.",
    harm="The rates and their change are not those of calendar time.",
    fix="Split the file into a row for each person and year, or call a year of entry 'entry_year'.",
)
def follow_up_outlasts_year(variable: Variable) -> str:
    return (
        f"Follow-up outlasts the year in '{variable}', yet all of it counts in that year, so the "
        "rates and their change are not those of calendar time. Split the file into a row for each "
        "person and year. If the year of entry is meant, call it entry_year."
    )


@warning(
    "empty-standard-bands",
    means="No source has anybody in some bands of the standard, so those bands are left out of it.",
    harm="The rates cannot be compared with others that use the whole standard.",
    fix="Check the bands, and leave them out with 'include' if that is meant.",
)
def empty_standard_bands(variable: Variable, bands: list[str]) -> str:
    return (
        f"No source has anybody in {quoted(bands)} of '{variable}', so the standard is that of the "
        "other bands alone. Leave such bands out with 'include' if that is meant."
    )


@warning(
    "levels-taken-as-ages",
    means="A named standard reads levels that are bare numbers, such as 1 to 13, as years of age.",
    harm="If they are codes of bands, or the last is open, they get the wrong shares.",
    fix="Map them to bands such as 25-34 and 85+, or make the bands from the age with 'cuts'.",
)
def levels_taken_as_ages(variable: Variable) -> str:
    return (
        f"Each level of '{variable}' is taken for a single year of age. If the levels are codes, "
        "or the last is open, map them to bands such as 25-34 and 85+. If they are ages, make the "
        "bands with 'cuts'."
    )


@warning(
    "standard-beyond-ages",
    means="The first or last band takes the standard's share for ages that nobody analysed has.",
    harm="That band counts for too much in the standardized rates.",
    fix="Give the ages studied under 'include'.",
)
def standard_beyond_ages(variable: Variable, age: str) -> str:
    return (
        f"The first or last band of '{variable}' takes the standard's share for ages that nobody "
        "in this analysis has. Give the ages studied under 'include', as in "
        f"{age} BETWEEN 18 AND 64."
    )


@warning(
    "band-without-person-time",
    means="A band of the standard has no person-time at some level of the exposure.",
    harm="That level's standardized rate is undefined, and so are its ratio and difference.",
    fix="Use wider bands, or 'method: poisson'.",
)
def band_without_person_time(
    variables: list[Variable], exposure: Variable, levels: list[str]
) -> str:
    return (
        f"A band of {quoted(variables)} has no person-time where '{exposure}' is {quoted(levels)}, "
        "which leaves the standardized rate undefined. Use wider bands, or method: poisson."
    )


@warning(
    "level-alone-in-strata",
    means="Under the indirect method, some level shares no stratum's person-time with another.",
    harm="Its expected cases come from its own rates, so its ratio is 1 whatever its risk.",
    fix="Use wider 'strata', which cut across the levels.",
)
def level_alone_in_strata(variable: Variable, levels: list[str]) -> str:
    return (
        f"No other level of '{variable}' is in the same strata as {quoted(levels)}, so the "
        "standardized ratio there is 1 whatever the risk. Use wider 'strata', which cut across "
        "the levels."
    )


@warning(
    "trend-skips-years",
    means="A joinpoint trend is of a table that has no row for some years within the series, and "
    "under 20 cases in some other year.",
    harm="Tables often leave out rows with no case, or with few. The trend then rests on the "
    "higher years alone.",
    fix="Get the table with its rows of zeros, and use wider groups or method: poisson. If the "
    "years are meant to be missing, leave them out with 'where' too.",
)
def trend_skips_years() -> str:
    return (
        "The table has no row for some years within the series. If that is because they had no "
        "case, or few, the trend rests on the higher years alone. Get the table with its rows of "
        "zeros, and use wider groups or method: poisson."
    )
