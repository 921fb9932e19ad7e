"""What an analysis needs imputed in each source. The Snakefile imports this, so it is light."""

import re
from itertools import combinations

from pydantic import BaseModel

from studybase.ingest.wanted import only_in_rule, variables_asked_for, variables_named
from studybase.study.analysis import Analysis, variables_in
from studybase.study.model import Study


class ImputationPlan(BaseModel):
    """All that imputing one source depends on, besides its records.

    Analyses with the same plan share the imputations. Variables are those that a source reads, so
    a band stands as its number.
    """

    source: str
    seed: int
    times: int | None
    variables: list[str]
    required: list[str]  # those without which nobody is let in who was left out by `include`
    cuts: dict[str, list[float]]  # of the bands that the analysis uses
    crossed: list[tuple[str, str]]  # predictors whose interaction is a predictor too
    matched: list[str]  # those on whose exact values it matches or stratifies
    subgroups: list[str]  # those in its `by` and `where`
    where: str | None  # if it sets limits on a number
    wave_starts: list[float]  # a case's wave decides its controls, so it is a predictor
    has_follow_up: bool  # as then a case's own time does


def plans(study: Study, name: str) -> dict[str, ImputationPlan]:
    """By source; none if the analysis has no `impute`."""
    analysis = study.analyses[name]
    if not analysis.impute:
        return {}
    used = variables_used(study, analysis)
    cuts: dict[str, set[float]] = {}
    for each in used:
        cuts.setdefault(study.underlying(each), set()).update(study.variables[each].cuts or [])
    sources = study.sources.values()
    starts = sorted({source.covers.bounds[0] for source in sources if source.covers})
    has_follow_up = any(source.entry or source.exit or source.origin for source in sources)
    limited = variables_named(study, analysis.where or "")
    has_limits = any(not study.variables[each].categories for each in limited)
    return {
        key: ImputationPlan(
            source=key,
            seed=study.seed,
            times=analysis.impute.times,
            variables=sorted(cuts),
            required=_only_in_rules(study, analysis),
            cuts={number: sorted(cuts[number]) for number in sorted(cuts) if cuts[number]},
            crossed=_crossed(study, analysis),
            matched=sorted(_matched(analysis)),
            subgroups=sorted(set(map(study.underlying, _subgroups(study, analysis)))),
            where=analysis.where if has_limits else None,
            wave_starts=[] if source.covers or source.role == "controls" else starts,
            has_follow_up=source.role == "both" or (source.role == "cases" and has_follow_up),
        )
        for key, source in study.sources.items()
    }


def variables_needed(study: Study, analysis: Analysis) -> list[str]:
    """Those without which a person is left out of the analysis, or of its subgroups."""
    return list(dict.fromkeys([*analysis.variables, *_subgroups(study, analysis)]))


def variables_used(study: Study, analysis: Analysis) -> list[str]:
    """Those that are needed, those that decide who is eligible, and those that help to impute."""
    return list(dict.fromkeys([*variables_asked_for(study, analysis), *_in_rules(study)]))


def _in_rules(study: Study) -> list[str]:
    return [name for rule in study.include.values() for name in variables_named(study, rule)]


def _only_in_rules(study: Study, analysis: Analysis) -> list[str]:
    """Imputing a variable that the analysis does not name must not change whom it studies."""
    unnamed = (n for rule in study.include.values() for n in only_in_rule(study, analysis, rule))
    return sorted(set(map(study.underlying, unnamed)))


def _subgroups(study: Study, analysis: Analysis) -> list[str]:
    return [*filter(None, [analysis.by]), *variables_named(study, analysis.where or "")]


def _matched(analysis: Analysis) -> set[str]:
    return {*analysis.match, *analysis.strata, *analysis.standardize}


def _crossed(study: Study, analysis: Analysis) -> list[tuple[str, str]]:
    """Pairs that the analysis crosses, so that the imputations must too.

    An interaction with the imputed variable itself needs none: it is a difference between cases
    and controls in how two variables go together, and they are imputed apart.
    """
    subgroups = _subgroups(study, analysis)
    groups = [[*variables_in(term), *subgroups] for term in _summands(analysis.formula)]
    groups.append([*_matched(analysis), *subgroups])
    origins = (sorted(set(map(study.underlying, group))) for group in groups)
    return sorted({pair for names in origins for pair in combinations(names, 2)})


def _summands(formula: str) -> list[str]:
    """The parts between the plus signs that stand outside all brackets."""
    parts, depth = [""], 0
    for piece in re.split(r"([()+])", formula):
        depth += (piece == "(") - (piece == ")")
        if piece == "+" and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return parts
