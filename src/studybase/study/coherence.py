"""Mistakes that lie between the keys of a study file."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from studybase.errors import suggest
from studybase.study.analysis import BY_CELL, Analysis
from studybase.study.model import Study
from studybase.study.source import Source
from studybase.study.yaml import Location

Findings = Iterator[tuple[Location, str]]


def incoherences(study: Study) -> Findings:
    yield from _names(study)
    for name, variable in study.variables.items():
        if variable.from_:
            yield from _numbers(study, ("variables", name, "from"), [variable.from_])
    yield from _roles(study)
    yield from _shared_designs(study)
    for name, source in study.sources.items():
        yield from _under(("sources", name), _source(study, source))
    for name, analysis in study.analyses.items():
        for check in (_analysis_variables, _unused_keys, _needed_keys, _needed_columns):
            yield from _under(("analyses", name), check(study, analysis))


def _under(prefix: Location, findings: Findings) -> Findings:
    return (((*prefix, *location), text) for location, text in findings)


def _names(study: Study) -> Findings:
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


def _known(study: Study, location: Location, names: Iterable[str]) -> Findings:
    for name in names:
        if name not in study.variables:
            advice = suggest(name, study.variables) or " Add it under 'variables'."
            yield location, f"'{name}' is not one of the study's variables.{advice}"


def _numbers(study: Study, location: Location, names: list[str]) -> Findings:
    yield from _known(study, location, names)
    for name in names:
        if name in study.variables and study.variables[name].categories:
            yield location, f"'{name}' has levels, and a number is needed here."


def _roles(study: Study) -> Findings:
    sources = study.sources.values()
    if len({source.represents for source in sources} - {None}) > 1:
        yield ("sources",), "the controls must all represent the population, or all noncases."
    for lacking, other in (("cases", "controls"), ("controls", "cases")):
        if study.analyses and all(source.role == other for source in sources):
            yield ("sources",), f"no source holds {lacking}. Add one with role: {lacking} or both."
    spans = [span for span in (study.period, *(source.covers for source in sources)) if span]
    if len({span.is_dates for span in spans}) > 1:
        yield ("sources",), "'period' and every 'covers' must all be dates, or all be numbers."


def _shared_designs(study: Study) -> Findings:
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


def _source(study: Study, source: Source) -> Findings:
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


def _analysis_variables(study: Study, analysis: Analysis) -> Findings:
    in_formula = analysis.formula_variables
    if "~" in analysis.formula.lstrip("~ "):
        yield ("formula",), "give only the right-hand side, such as 'smoking + age'."
        return
    if not in_formula:
        yield ("formula",), "name the exposure, then any covariates, such as 'smoking + age'."
    yield from _known(study, ("formula",), in_formula)
    yield from _known(study, ("match",), analysis.match)
    yield from _known(study, ("strata",), analysis.strata)
    yield from _numbers(study, ("calipers",), list(analysis.calipers))
    for name in analysis.attributable:
        if name not in in_formula:
            yield ("attributable",), f"'{name}' is not in the formula.{suggest(name, in_formula)}"
    if analysis.is_table and in_formula and analysis.formula.strip("~ ") != analysis.exposure:
        yield (
            ("formula",),
            "a table takes the exposure alone. Adjust with method: mantel-haenszel and 'strata', "
            "or with a regression.",
        )


def _takes_strata(analysis: Analysis) -> bool:
    pooled = analysis.method == "mantel-haenszel" and analysis.design != "matched"
    return pooled or analysis.method in BY_CELL


def _unused_keys(study: Study, analysis: Analysis) -> Findings:
    """A key that the method would ignore is a misunderstanding, not a detail."""
    design, method = analysis.design, analysis.method
    cohort_fit = design == "case-cohort" and not analysis.is_table
    for key, applies, owner in (
        ("match", analysis.has_risk_sets, "risk sets, in the density design"),
        ("calipers", analysis.has_risk_sets, "risk sets, in the density design"),
        ("controls_per_case", analysis.has_risk_sets, "risk sets, in the density design"),
        ("ties", analysis.has_risk_sets or cohort_fit, "density and case-cohort regression"),
        ("strata", _takes_strata(analysis), "stratified-weights, offset and mantel-haenszel"),
        ("ratio", method == "ratio-weights", "method: ratio-weights"),
        ("interval", method == "table" and design != "case-cohort", "method: table"),
        ("small_sample", analysis.has_risk_sets, "risk sets, in the density design"),
    ):
        if not applies and getattr(analysis, key) != Analysis.model_fields[key].default:
            yield (key,), f"{design} '{method}' does not use this key; it is for {owner}."


def _needed_keys(study: Study, analysis: Analysis) -> Findings:
    if _takes_strata(analysis) and not analysis.strata:
        yield (), f"method '{analysis.method}' needs 'strata', a list of variables."
    if analysis.method == "ratio-weights" and not analysis.ratio:
        yield (), "ratio-weights needs 'ratio': the controls' total weight for each 1 of cases."
    if analysis.small_sample and analysis.variance in ("refit", "model"):
        yield ("small_sample",), "this corrects the linearized variance; take 'variance' out."
    if analysis.draws_controls and analysis.variance == "refit":
        yield (
            ("variance",),
            "refit is not offered for drawn sets: a replicate would draw other controls, and that "
            "noise would pass for the survey's. Use linearized, which also works with replicate "
            "weights, or method: full.",
        )


def _needed_columns(study: Study, analysis: Analysis) -> Findings:
    design = analysis.design
    key = {"matched": "set", "case-cohort": "subcohort", "family": "family"}.get(design)
    has_origin = any(source.origin for source in study.sources.values())
    timed = analysis.has_risk_sets or (design == "case-cohort" and not analysis.is_table)
    follows_time = study.represents != "population" or any(
        source.covers or source.entry or source.exit or source.role == "both"
        for source in study.sources.values()
    )
    for name, source in study.sources.items():
        if key and not getattr(source, key):
            yield (), f"the {design} design needs '{key}' in source '{name}'."
        if timed and follows_time and source.role != "controls":  # noqa: SIM102
            if not (source.time or source.exit):
                yield (), f"risk sets need the cases' 'time' or 'exit' in source '{name}'."
        if timed and has_origin and not source.origin:
            yield (), f"time runs from 'origin' elsewhere, so source '{name}' needs one too."
    if design in ("cohort", "cross-sectional", "case-cohort") and study.represents:
        yield (
            ("design",),
            f"a {design} study has cases and non-cases in one source with role: both. With "
            "separate controls the risks are unknown; use the cumulative or density design.",
        )
