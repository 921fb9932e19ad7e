"""Whether a method can serve a study, as far as the study file tells."""

from collections.abc import Iterable

from studybase.errors import Problems, StudyError, suggest
from studybase.methods.catalog import DESIGNS, METHODS, method_of
from studybase.methods.method import Method
from studybase.methods.parts import Stance, analysis_parts, data_parts, keys_at_default
from studybase.notes.catalog import fits as say
from studybase.notes.note import Note
from studybase.phrases import listed
from studybase.study.analysis import Analysis
from studybase.study.coherence import Mistakes
from studybase.study.model import Study


def mistakes(study: Study, analysis: Analysis) -> Mistakes:
    """What the method finds wrong in the study file, each with its place within the analysis."""
    if unknown := list(_unknown_names(analysis)):
        yield from unknown
        return
    method = method_of(analysis)
    for part in analysis_parts(analysis):
        stance, key = method.stance(part, study, analysis), part.partition(":")[0]
        if not stance:
            owners = _named(each for each in METHODS if _uses(each, part))
            yield (key,), f"{method} does not use this key; it is for {owners}."
        elif stance.kind == "forbids":
            yield (key,), stance.reason
    for key, meaning in method.needs.items():
        if not getattr(analysis, key):
            yield (), f"method '{method.name}' needs '{key}', {meaning}."
    if analysis.is_overall and method.needs_exposure and not method.is_trend:
        able = _named(each for each in METHODS if not each.needs_exposure)
        yield (
            ("formula",),
            f"name the exposure, then any covariates, such as 'smoking + age'. '1' is for {able}.",
        )
    elif method.mistakes:
        yield from method.mistakes(study, analysis)
    elif method.is_table and analysis.formula_variables and not analysis.is_exposure_alone:
        yield (
            ("formula",),
            "a table takes the exposure alone. Adjust with method: mantel-haenszel and 'strata', "
            "or with a regression.",
        )
    yield from _sources(study, analysis, method)


def stances_on(study: Study, analysis: Analysis) -> dict[str, Stance]:
    """The method's stance on each part of the study. Raises if it cannot serve one."""
    method, places = method_of(analysis), data_parts(study)
    found, refusals = {}, []
    for part in (*analysis_parts(analysis), *places):
        stance = method.stance(part, study, analysis)
        if stance and stance.serves:
            found[part] = stance
        elif stance:
            refusals.append(stance.reason)
        else:
            able = [each for each in METHODS if _uses(each, part)]
            advice = f"It is for {_named(able)}." if able else "No method can yet."
            refusals.append(f"{method} cannot allow for '{part}', in {places[part]}. {advice}")
    if refusals:
        raise Problems([StudyError(text) for text in dict.fromkeys(refusals)])
    return found


def idle_keys(study: Study, analysis: Analysis) -> list[Note]:
    """A warning for each key of the analysis that changes nothing."""
    method, notes = method_of(analysis), []
    for key in (*analysis_parts(analysis), *keys_at_default(analysis)):
        stance = method.stance(key, study, analysis) or Stance("idle")
        if stance.kind == "idle":
            notes.append(say.idle_key(key, method.design, method.name, stance.idle_because))
    return notes


def _unknown_names(analysis: Analysis) -> Mistakes:
    design, name = analysis.design, analysis.method
    if design not in DESIGNS:
        known = ", ".join(DESIGNS)
        yield ("design",), f"expected one of {known}, not '{design}'.{suggest(design, DESIGNS)}"
    elif name not in DESIGNS[design]:
        yield (
            (),
            f"method '{name}' is not one of the {design} design's: "
            f"{', '.join(DESIGNS[design])}.{suggest(name, DESIGNS[design])}",
        )


def _uses(method: Method, part: str) -> bool:
    stance = method.parts.get(part)
    return bool(stance and (stance.kind == "uses" or stance.when))


def _named(methods: Iterable[Method]) -> str:
    by_design: dict[str, list[str]] = {}
    for method in methods:
        by_design.setdefault(method.design, []).append(method.name)
    return listed(
        f"the {design} design ({', '.join(names)})"
        if len(names) < len(DESIGNS[design])
        else f"the {design} design"
        for design, names in by_design.items()
    )


def _sources(study: Study, analysis: Analysis, method: Method) -> Mistakes:
    sources = study.sources
    has_origin = any(source.origin for source in sources.values())
    follows_time = study.represents != "population" or any(
        source.covers or source.entry or source.exit or source.role == "both"
        for source in sources.values()
    )
    for name, source in sources.items():
        for key in method.needs_of_sources:
            if not getattr(source, key):
                yield (), f"the {method.design} design needs '{key}' in source '{name}'."
        is_untimed = source.role != "controls" and not (source.time or source.exit)
        if method.is_timed and follows_time and is_untimed:
            yield (), f"risk sets need the cases' 'time' or 'exit' in source '{name}'."
        if method.is_timed and has_origin and not source.origin:
            yield (), f"time runs from 'origin' elsewhere, so source '{name}' needs one too."
    for part in data_parts(study):
        if (stance := method.stance(part, study, analysis)) and stance.kind == "forbids":
            yield ("design",), stance.reason
