"""Write a starter study's text. What cannot be inferred is TODO, which `check` refuses."""

import re
from collections.abc import Sequence
from pathlib import Path

from studybase.ingest.table import Extract
from studybase.ingest.wanted import replicate_number
from studybase.selection.waves import overlap
from studybase.starter.ages import AgeRule, lacks_children, with_ages
from studybase.starter.analyses import pairs_lines, rates_lines
from studybase.starter.files import Given, are_alike, read_given, stacked
from studybase.starter.other_surveys import design_of_cases, replicate_prefix
from studybase.starter.periods import span_of, whole_years, years_in
from studybase.starter.recognised import Recognised, first, mean_of, numbers_in, year_columns
from studybase.starter.registry import (
    Registry,
    event_years,
    id_column,
    readings,
    recognise_registry,
)
from studybase.starter.surveys import recognise, with_four_year_weights
from studybase.starter.table import draft_table, is_table
from studybase.starter.text import (
    OPENING,
    Lines,
    as_yaml,
    at_most,
    comment,
    in_sql,
    source_lines,
    source_names,
    titled,
)
from studybase.starter.variables import Proposed, propose
from studybase.study.base import Span, as_number

LEAST_MEAN_WEIGHT = 10  # smaller weights are more likely scaled to the sample than to a population
_MATCHED = ("sex", "age_group")
_AREAS = ("country", "state", "province", "region", "county", "district", "area", "fips")


def draft_study(
    cases: Path,
    controls: list[Path],
    folder: Path,
    setups: Sequence[Path] = (),
    members: Sequence[str] = (),
    names: Sequence[str] = (),
) -> str:
    """`folder` is where the study file will be. More files of cases may lead `controls`."""
    files = read_given([cases, *controls], setups, members, names)
    alike = [are_alike(files[0], file) for file in files]
    if not controls or (all(alike) and is_table(files[0].extract)):
        lines = draft_table(stacked(files), folder)
    else:
        count = 1 if alike[-1] else alike.index(False)
        lines = _draft_with_controls(stacked(files[:count]), files[count:], folder)
    return "\n".join([*lines, ""])


def _draft_with_controls(cases: Given, controls: list[Given], folder: Path) -> list[str]:
    waves = [(file, survey) for file in controls for survey in recognise(file.extract)]
    files = [cases, *(file for file, _ in waves)]
    extracts = [file.extract for file in files]
    surveys = with_four_year_weights(extracts[1:], [survey for _, survey in waves])
    registry, sample = recognise_registry(cases.extract), design_of_cases(cases.extract)
    taken = registry.used | _taken(cases.extract, [*surveys, *filter(None, [sample])])
    variables = list(propose(extracts, surveys, taken))
    variables, rule = with_ages(variables, extracts, surveys, registry)
    is_census = all(survey.count for survey in surveys)
    if not variables or not (is_census or _exposure(variables)):
        variables.append(_unknown_exposure(len(files)))
    own = _years_of_cases(cases.extract, registry)
    is_timed = bool(own or registry.times)
    no_rates = "" if is_census else _why_no_rates(extracts, surveys, variables, own, is_timed)
    lines = [OPENING, "seed: 1  # the same seed draws the same controls"]
    lines += _period(own, surveys, is_needed=is_timed and not no_rates)
    lines += [*_variables(variables), "sources:"]
    for at, (name, file) in enumerate(zip(source_names(files), files, strict=True)):
        if at:
            keys = [*_controls(file.extract, surveys[at - 1], len(surveys))]
            keys += _wider_area(cases.extract, file.extract, surveys[at - 1])
        else:
            keys = [*_cases(file.extract, registry), *_design(file.extract, sample, {})]
        lines += source_lines(name, file, folder, [*keys, *_columns(file.extract, variables, at)])
    lines += [*_include(rule, is_needed=not no_rates), "analyses:"]
    exposure = _exposure(variables) or ""
    matched = [v.name for v in variables if v.name in _MATCHED and v.name != exposure]
    if not is_census:
        lines += pairs_lines(exposure, matched)
    if no_rates:
        return lines + [f"  {line}" for line in comment(f"There are no rates, since {no_rates}.")]
    grouped = [v.name for v in variables if v.name == exposure and _has_groups(v, cases.extract)]
    lines.append("  # Rates hold only if the registry has every case in that population.")
    if not is_timed:
        lines.append("  # `years` is the length of time in which the cases arose.")
    return [*lines, *rates_lines([*grouped, *matched], {} if is_timed else {"years": "TODO"})]


def _taken(cases: Extract, surveys: list[Recognised]) -> set[str]:
    """The cases' columns whose names have another use than as a variable."""
    names = ["year", "year code", *year_columns(cases), *(s.count or "" for s in surveys)]
    names += [str(column) for survey in surveys for column in survey.design.values()]
    return {first(cases, name) or "" for name in names}


def _exposure(variables: list[Proposed]) -> str | None:
    """Age and sex are for matching, unless an age group is all that the files have in common."""
    names = [variable.name for variable in variables]
    if names == ["age_group"]:
        return "age_group"
    return next((name for name in names if name not in ("age", *_MATCHED)), None)


def _unknown_exposure(sources: int) -> Proposed:
    entry: dict[str, object] = {"from": "TODO", "map": {"TODO_1": "Yes", "TODO_2": "No"}}
    definition: dict[str, object] = {"label": "Exposure", "levels": ["No", "Yes"]}
    remarks = dict.fromkeys(range(sources), "its codes")
    return Proposed("exposure", definition, [entry] * sources, [""] * sources, remarks)


def _has_groups(variable: Proposed, cases: Extract) -> bool:
    if variable.levels:
        return True
    return set(numbers_in(cases.columns[variable.used[0]]).drop_nulls().unique().head(3)) <= {0, 1}


def _years_of_cases(cases: Extract, registry: Registry) -> Span | None:
    return span_of(event_years(cases, registry) or years_in(cases, _year_of(cases)))


def _year_of(cases: Extract) -> str | None:
    years = list(year_columns(cases))
    return first(cases, "year") or (years[0] if len(years) == 1 else None)


def _why_no_rates(
    extracts: list[Extract],
    surveys: list[Recognised],
    variables: list[Proposed],
    own: Span | None,
    is_timed: bool,
) -> str:
    for extract, survey in zip(extracts[1:], surveys, strict=True):
        is_known = survey.name or survey.count
        if not is_known and mean_of(extract, survey.design["weight"]) < LEAST_MEAN_WEIGHT:
            return "the weights are not known to add up to a population"
    if not is_timed:
        return "the cases have no dates"
    if own and all(survey.covers and not overlap(own, survey.covers) for survey in surveys):
        return "the survey is of other years than the cases"
    has_age = any(variable.name in ("age", "age_group") for variable in variables)
    if not has_age and lacks_children(extracts[1:], surveys):
        return "the survey has no children, and the cases have no age to leave them out by"
    return ""


def _span(span: Span) -> str:
    return f"{{start: {span.start}, end: {span.end}}}"


def _period(own: Span | None, surveys: list[Recognised], is_needed: bool) -> Lines:
    covered = [survey.covers for survey in surveys if survey.covers]
    both = None
    if own and len(covered) == len(surveys):
        start = min((span.start for span in covered), key=as_number)
        end = max((span.end for span in covered), key=as_number)
        both = overlap(own, Span(start=start, end=end))
        if both != own:
            yield from comment(
                f"The cases run from {own.start} to {own.end}, and the controls from {start} to "
                f"{end}."
            )
    # Unless rates need it, one wave gets a period only if that excludes nobody.
    if both and (is_needed or both == own or len(surveys) > 1 or surveys[0].year):
        yield f"period: {_span(both)}  # the time of both the cases and the controls"
    elif is_needed:
        shown = _span(own) if own else "{start: TODO, end: TODO}"
        yield f"period: {shown}  # the time for which the registry is complete"
    else:
        shown = _span(both or own or whole_years(2012, 2014))
        yield f"# period: {shown}  # cases outside it are excluded; rates need it"


def _variables(variables: list[Proposed]) -> Lines:
    yield ""
    yield "# The columns that the files share. Add your own, and give their columns in each source."
    yield "# The first level is the reference; a variable without levels is a number."
    yield "variables:"
    for variable in variables:
        line = f"  {as_yaml(variable.name)}: {as_yaml(variable.definition)}"
        if variable.levels and all(re.fullmatch("-?[0-9]+", each) for each in variable.levels):
            line += "  # bare codes: do they mean the same in each file?"
        yield line
    yield ""


def _cases(extract: Extract, registry: Registry) -> Lines:
    yield "role: cases"
    if registry.count:
        yield f"count: {as_yaml(registry.count)}  # the cases that each row stands for"
    if registry.id:
        yield f"id: {as_yaml(registry.id)}"
    elif not registry.count:
        yield "# id: COLUMN  # with an id, cases keep their controls when the file is updated"
    if registry.where:
        yield f"where: {registry.where}  # those who died, as the file also holds survivors"
    else:
        cause = in_sql(registry.cause or "cause")
        yield from comment(f"where: HAS_CODE({cause}, 'X60-X84, Y87.0')  # if only some are cases")
    if registry.dates:
        yield from _date_orders(extract, registry)
        yield f"dates: {as_yaml(registry.dates)}"
    times = registry.times
    parts = {part: name for part in ("month", "day") if (name := first(extract, part))}
    if len(times) == 1:
        yield f"time: {as_yaml(times[0])}  # the date of the event"
    elif not times and (year := _year_of(extract)):
        yield f"time: {as_yaml({'year': year} | parts)}  # the date of the event"
    elif times:
        yield from comment(f"The date of the event: one of {', '.join(times)}.")
        yield "time: TODO"
    else:
        yield "# The date of the event."
        yield "# time: COLUMN"


def _date_orders(extract: Extract, registry: Registry) -> Lines:
    for name in (name for name, kinds in registry.digits.items() if len(kinds) > 1):
        spans = (
            f"as {kind} it runs from "
            + " to ".join(dates.sort().gather([0, -1]).dt.strftime("%B %Y"))
            for kind, dates in readings(extract, registry, name).items()
        )
        yield from comment(f"{name} can be read in more than one way: {'; '.join(spans)}.")


def _controls(extract: Extract, survey: Recognised, waves: int) -> Lines:
    yield "role: controls"
    yield "# population: a cross-section of everyone at risk. noncases: the cases are left out."
    yield "represents: population"
    if name := survey.id or id_column(extract):
        yield f"id: {as_yaml(name)}"
    for key, value in (("where", survey.where), ("count", survey.count)):
        if value:
            yield f"{key}: {as_yaml(value)}"
    yield "# The calendar time that these people stand for."
    if survey.year:
        yield f"covers: {as_yaml({'year': survey.year})}  # each year in the file is a wave"
    elif waves > 1:
        yield "covers: " + (_span(survey.covers) if survey.covers else "{start: TODO, end: TODO}")
    else:
        yield f"# covers: {_span(survey.covers or whole_years(2012, 2014))}  # one wave needs none"
    # Sources of one name share their strata and PSUs, which is right for waves of one design.
    name = "-".join(filter(None, [survey.name.lower() or "survey", survey.era]))
    yield from _design(extract, survey, {"name": name} if waves > 1 else {})


def _design(extract: Extract, survey: Recognised | None, shared: dict[str, object]) -> Lines:
    if survey is None:
        return
    yield from comment(f"{survey.name}. {survey.advice}" if survey.name else survey.advice)
    for key, names in survey.choices.items():
        yield from comment(f"The {key} may be: {at_most(10, [titled(extract, n) for n in names])}")
    if survey.design and shared:
        yield "# Waves of one name share a design: equal stratum and PSU codes are one place."
    if survey.design:
        yield f"survey: {as_yaml(shared | survey.design)}"


def _wider_area(cases: Extract, census: Extract, survey: Recognised) -> Lines:
    """A nation's census beside one state's cases would make every rate too low."""
    for name in filter(None, (first(census, each) for each in _AREAS if survey.count)):
        if own := first(cases, name):
            ours, theirs = cases.columns[own].values, census.columns[name].values
            if 2 * ours.n_unique() <= theirs.n_unique():
                yield from comment(f"Most values of {name} have no cases. Choose the registry's.")
                yield "where: TODO"
                return


def _columns(extract: Extract, variables: list[Proposed], source: int) -> Lines:
    yield "columns:"
    read = [variable for variable in variables if variable.columns]
    for variable in read:
        column = extract.columns.get(variable.used[source])
        title = column.description.title if column else ""
        title = "" if title == variable.definition["label"] else title
        remark = comment(variable.remarks.get(source, title))
        entry = f"  {as_yaml(variable.name)}: {as_yaml(variable.columns[source])}"
        if remark[1:]:
            yield from (*(f"  {line}" for line in remark), entry)
        else:
            yield "  ".join([entry, *remark])
    used = {variable.used[source] for variable in read}
    prefix = replicate_prefix(extract)
    used |= {name for name in extract.columns if prefix and replicate_number(name, prefix)}
    others = [name for name in extract.columns if name not in used]
    if others:
        yield from comment(f"Other columns: {at_most(60, others)}")


def _include(rule: AgeRule | None, is_needed: bool) -> Lines:
    yield "# Rules for every source, so that cases and controls come from one population."
    if rule and is_needed:
        yield "include:"
        yield from (f"  {line}" for line in comment(rule.reason))
        yield f"  {rule.name}: {rule.expression}"
    else:
        yield "# include:"
        yield "#   Aged 20 or over: age >= 20"
    yield ""
