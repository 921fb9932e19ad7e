"""Rates and person-time."""

from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople
from studybase.phrases import plural, quoted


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
    means="The cases outnumber the population, or are over 10% of controls who have neither "
    "weights nor counts.",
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


@info("incomplete-cases-left-out")
def incomplete_cases_left_out() -> str:
    return "Cases with missing values were left out, which lowers the rates."


@warning(
    "missing-values-bias-rates",
    means="Over 5% of the cases, or of the controls, were left out for missing values, or because "
    "'include' or 'where' is unknown for them. In a cohort only missing times count.",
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
    "stretch-without-cases",
    means="The person-time has a stretch with no case, too long for a season or for chance: over "
    "0.45 years at either end, or 0.9 inside.",
    harm="If cases were not counted then, every rate is too low.",
    fix="Make 'period' the time in which cases were counted.",
)
def stretch_without_cases() -> str:
    return (
        "The person-time includes a long stretch in which there is no case. If the registry does "
        "not cover it, or 'where' chose cases by their time, every rate is too low. Make 'period' "
        "the time in which cases were counted."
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
    "rows-for-single-years",
    means="Each row of a population stands for several years, but seems to be for one. A column "
    "named 'year' is a sign of this even if the study does not use it.",
    harm="If each year's rows add up to the population, every rate is too low.",
    fix="Name the column of years, as in 'covers: {year: COLUMN}'. If all the years together add "
    "up to the population once, give their length as 'years'.",
)
def rows_for_single_years(source: str, name: str, years: NotPeople, is_variable: bool) -> str:
    if is_variable:
        sign = f"The rows of '{source}' are for single years of '{name}'"
    else:
        sign = f"'{source}' has a column '{name}', so its rows may be for single years"
    return (
        f"{sign}, but each is taken to stand for {years:.4g} years. If each year's rows add up to "
        "the population, every rate is too low: use covers: {year: COLUMN}. If all the years "
        "together add up to it once, say so by giving that length as 'years'."
    )


@warning(
    "years-without-person-time",
    means="Over 2% of the cases are of calendar years that have no person-time.",
    harm="The rates and their trend are wrong.",
    fix="Give the cases of a wave of several years that wave's value, or use bands of years. "
    "Leave out years that are not studied.",
)
def years_without_person_time(variable: str) -> str:
    return (
        f"Some years of '{variable}' have cases and no person-time, which makes the rates and "
        "their trend wrong. If a wave covers several years, give its cases the wave's value of "
        f"'{variable}', or use bands. If those years are not studied, leave them out."
    )


@warning(
    "cases-chosen-by-year",
    means="A rule or a subgroup leaves out the cases of some years, but not their person-time.",
    harm="Every rate is too low.",
    fix="Give the controls the year too, with a wave for each; or make 'period' the years studied.",
)
def cases_chosen_by_year(variable: str) -> str:
    return (
        f"The cases were chosen by '{variable}', but the person-time is of other years too, so "
        "every rate is too low. Give the controls that variable, with a wave for each year; or "
        "make 'period' the years studied."
    )


@warning(
    "years-without-cases",
    means="Some calendar years have person-time and no case, beyond what chance explains.",
    harm="If the registry does not cover them, every rate is too low.",
    fix="Leave those years out, with 'period'.",
)
def years_without_cases(variable: str) -> str:
    return (
        f"Some years of '{variable}' have person-time and no case. If the registry does not cover "
        "them, every rate is too low. Leave those years out, with 'period'."
    )


@info("follow-up-not-split")
def follow_up_not_split() -> str:
    return "All of a row's follow-up counts at one value of each variable, even age."


@warning(
    "follow-up-outlasts-band",
    means="In a standardized rate, over 2% of the follow-up lies past its row's band of age. Where "
    "only the band is known, people are taken to start evenly through it.",
    harm="The standardized rates are not those of the ages that people reached.",
    fix="Split the file into a row for each band that a person passes through.",
)
def follow_up_outlasts_band(variable: str) -> str:
    return (
        f"People grow out of their band of '{variable}' during follow-up, yet all their time "
        "counts in it, so the standardized rates are not those of the ages reached. Split the file "
        "into a row for each band that a person passes through, with the age at that row's start "
        "as the number that the bands are cut from."
    )


@warning(
    "follow-up-outlasts-year",
    means="In rates by year, over 2% of the follow-up lies past its row's calendar year.",
    harm="The rates and their change are not those of calendar time.",
    fix="Split the file into a row for each person and year, or call a year of entry 'entry_year'.",
)
def follow_up_outlasts_year(variable: str) -> str:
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
def empty_standard_bands(variable: str, bands: list[str]) -> str:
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
def levels_taken_as_ages(variable: str) -> str:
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
def standard_beyond_ages(variable: str, age: str) -> str:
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
def band_without_person_time(variables: list[str], exposure: str, levels: list[str]) -> str:
    return (
        f"A band of {quoted(variables)} has no person-time where '{exposure}' is {quoted(levels)}, "
        "which leaves the standardized rate undefined. Use wider bands, or method: poisson."
    )
