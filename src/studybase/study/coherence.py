"""Mistakes that lie between the keys of a study file."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from studybase.errors import suggest
from studybase.study.accept import accept_mistakes
from studybase.study.analysis import Analysis
from studybase.study.interventions import intervention_mistakes
from studybase.study.misclassified_mistakes import misclassified_mistakes
from studybase.study.model import Study
from studybase.study.source import Source
from studybase.study.yaml import Location

Mistakes = Iterator[tuple[Location, str]]
MAX_SUBGROUPS, MAX_FITS = 250, 10_000


def incoherences(study: Study, of_method: Callable[[Study, Analysis], Mistakes]) -> Mistakes:
    """`of_method` finds what an analysis's own method cannot take."""
    yield from _names(study)
    for name, variable in study.variables.items():
        if variable.from_:
            yield from _numbers(study, ("variables", name, "from"), [variable.from_])
    yield from _roles(study)
    yield from accept_mistakes(study.accept)
    yield from one_group_mistakes(study)
    yield from _shared_designs(study)
    for name, source in study.sources.items():
        yield from _located_under(("sources", name), _source(study, source))
    for name, analysis in study.analyses.items():
        for check in (
            _analysis,
            _denominator,
            subgroup_mistakes,
            misclassified_mistakes,
            of_method,
        ):
            yield from _located_under(("analyses", name), check(study, analysis))
        yield from _located_under(("analyses", name), intervention_mistakes(study, analysis))
        yield from _located_under(("analyses", name), accept_mistakes(analysis.accept))


def _located_under(prefix: Location, mistakes: Mistakes) -> Mistakes:
    return (((*prefix, *location), text) for location, text in mistakes)


def _names(study: Study) -> Mistakes:
    # Sources and analyses name folders; variables stand in formulas and SQL.
    for section, names, pattern, allowed in (
        ("variables", study.variables, r"[^\W\d_]\w{0,99}", "digits and _, starting with a letter"),
        ("sources", study.sources, r"\w[\w.-]{0,99}", "digits, _, . and -"),
        ("analyses", study.analyses, r"\w[\w.-]{0,99}", "digits, _, . and -"),
    ):
        uses = Counter(name.casefold() for name in names)
        for name in names:
            if not re.fullmatch(pattern, name):
                yield (section, name), f"a name here is up to 100 letters, {allowed}. Rename it."
            elif uses[name.casefold()] > 1:
                yield (section, name), "another name differs only in letter case. Rename one."


def _known(study: Study, location: Location, names: Iterable[str]) -> Mistakes:
    for name in names:
        if name not in study.variables:
            advice = suggest(name, study.variables) or " Add it under 'variables'."
            yield location, f"'{name}' is not one of the study's variables.{advice}"


def _numbers(study: Study, location: Location, names: list[str]) -> Mistakes:
    yield from _known(study, location, names)
    for name in names:
        if name in study.variables and study.variables[name].categories:
            yield location, f"'{name}' has levels, and a number is needed here."


def _roles(study: Study) -> Mistakes:
    sources = study.sources.values()
    if len({source.represents for source in sources} - {None}) > 1:
        yield ("sources",), "the controls must all represent the population, or all noncases."
    for lacking, other in (("cases", "controls"), ("controls", "cases")):
        if study.analyses and all(source.role == other for source in sources):
            yield ("sources",), f"no source holds {lacking}. Add one with role: {lacking} or both."
    spans = [span for span in (study.period, *(source.covers for source in sources)) if span]
    if len({span.is_dates for span in spans}) > 1:
        yield ("sources",), "'period' and every 'covers' must all be dates, or all be numbers."


def _shared_designs(study: Study) -> Mistakes:
    first: dict[str, tuple[str, dict[str, object]]] = {}
    for name, source in study.sources.items():
        if not (survey := source.survey) or not survey.name:
            continue
        replicates = survey.replicates
        traits: dict[str, object] = {
            "strata": bool(survey.strata),
            "psu": bool(survey.psu),
            "fpc": bool(survey.fpc),
            "lonely_psu": survey.lonely_psu,
            "replicates": replicates and (replicates.count, replicates.multiplier, replicates.df),
            "calibrate": survey.calibrate
            and (survey.calibrate.margins, bool(survey.calibrate.totals)),
        }
        other, expected = first.setdefault(survey.name, (name, traits))
        for key in (key for key in traits if traits[key] != expected[key]):
            yield (
                ("sources", name, "survey", key),
                f"differs from source '{other}', which shares the design '{survey.name}'. "
                "Make them agree, or give the surveys different names.",
            )


def _source(study: Study, source: Source) -> Mistakes:
    for name in source.columns:
        yield from _known(study, ("columns", name), [name])
        if name in study.variables and (origin := study.variables[name].from_):
            yield ("columns", name), f"this variable is cut from '{origin}'; give that column."
    if source.survey and (calibrate := source.survey.calibrate):
        location = ("survey", "calibrate")
        yield from _known(study, location, calibrate.names)
        for name in calibrate.names if calibrate.totals else []:
            if name in study.variables and not study.variables[name].categories:
                yield location, f"totals are given by level, and '{name}' has no levels."


def _analysis(study: Study, analysis: Analysis) -> Mistakes:
    in_formula = analysis.formula_variables
    if "~" in analysis.formula.lstrip("~ "):
        yield ("formula",), "give only the right-hand side, such as 'smoking + age'."
        return
    if not (in_formula or analysis.is_overall):
        yield ("formula",), "name the exposure, then any covariates, such as 'smoking + age'."
    yield from _known(study, ("formula",), in_formula)
    yield from _known(study, ("match",), analysis.match)
    yield from _known(study, ("strata",), analysis.strata)
    yield from _known(study, ("standardize",), analysis.standardize)
    yield from _known(study, ("by",), filter(None, [analysis.by]))
    yield from _known(study, ("cluster",), filter(None, [analysis.cluster]))
    yield from _known(study, ("impute", "using"), analysis.impute.using if analysis.impute else [])
    yield from _numbers(study, ("calipers",), list(analysis.calipers))
    for name in analysis.attributable:
        if name not in in_formula:
            yield ("attributable",), f"'{name}' is not in the formula.{suggest(name, in_formula)}"
    if analysis.small_sample and analysis.variance in ("refit", "model"):
        yield ("small_sample",), "this corrects the linearized variance; take 'variance' out."
    if analysis.cluster and (analysis.variance == "model" or analysis.interval != "woolf"):
        key = "variance" if analysis.variance == "model" else "interval"
        yield (key,), "this takes people to be independent, and 'cluster' does not. Take it out."


def _denominator(study: Study, analysis: Analysis) -> Mistakes:
    if not analysis.denominator:
        return
    name, place = analysis.denominator.amount, ("denominator", "amount")
    yield from _numbers(study, place, [name])
    if name in study.variables and study.group_with(name) == "cases":
        yield place, f"only the cases have '{name}', and the amount is the controls'."
    if study.represents != "population" or any(s.role == "both" for s in study.sources.values()):
        yield (
            ("denominator",),
            "the amount must be the whole population's, so give the cases and the population as "
            "separate sources, with represents: population.",
        )


def one_group_mistakes(study: Study) -> Iterator[tuple[Location, str]]:
    for name, variable in study.variables.items():
        origin = study.variables.get(variable.from_ or "")
        if origin and origin.of and variable.of not in (None, origin.of):
            yield ("variables", name, "of"), f"it is cut from a variable of the {origin.of}."
        if variable.of == "controls" and study.is_of_tables:
            yield ("variables", name, "of"), "a table's cases and person-years share their rows."
    for key, source in study.sources.items():
        for name in source.columns:
            if name in study.variables and not (study.source_has(key, name) or source.is_table):
                yield (
                    ("sources", key, "columns", name),
                    f"only the {study.group_with(name)} have this variable, and this source holds "
                    f"{source.role}. Take out this entry, or the variable's 'of'.",
                )


def subgroup_mistakes(study: Study, analysis: Analysis) -> Iterator[tuple[Location, str]]:
    for name in analysis.needed:
        if name in study.variables and (group := study.group_with(name)):
            yield (
                (),
                f"only the {group} have '{name}', so cases and controls cannot be compared or "
                "matched on it. Use it in 'by' or 'where'.",
            )
    if (by := analysis.by) not in study.variables:
        return
    levels = study.variables[by].categories
    if [by] == analysis.formula_variables[:1]:
        yield (
            ("by",),
            f"'{by}' is the exposure, so a subgroup would have nothing to compare. Put the "
            "exposure first in the formula, and give another variable here.",
        )
    elif not levels:
        yield (
            ("by",),
            f"'{by}' is a number. Give it 'levels', or make bands of it with 'from' and 'cuts'.",
        )
    elif len(levels) > MAX_SUBGROUPS:
        yield ("by",), f"'{by}' has more than the limit of {MAX_SUBGROUPS} levels. Merge some."
    elif analysis.impute:
        yield from too_many_fits(len(levels), analysis.impute.times or 1)


def too_many_fits(subgroups: int, imputations: int) -> Mistakes:
    if subgroups * imputations > MAX_FITS:
        yield (
            ("by",),
            f"{subgroups} subgroups in each of {imputations} imputations are more than the limit "
            f"of {MAX_FITS:,} fits. Merge levels, or use {MAX_FITS // subgroups} imputations.",
        )
