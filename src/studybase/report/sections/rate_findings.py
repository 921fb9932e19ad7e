"""An analysis's rates as clauses, for the opening of the report and for the terminal."""

import math
from collections.abc import Iterator

from studybase.analysis.result import Estimate
from studybase.disclosure.release import Shown
from studybase.disclosure.screening import HiddenEstimate
from studybase.methods.catalog import method_of
from studybase.phrases import listed
from studybase.report.formatting import estimate_text, interval_texts
from studybase.report.sections.descriptions import labels, of_outcome
from studybase.report.sections.rate_figure import are_years, observed
from studybase.report.sections.rates import by_level, has_sampled_cases, overall
from studybase.study.model import Study

IN_A_SENTENCE = 4  # levels; the rest are left to a table


def rate_findings(study: Study, shown: Shown) -> list[str]:
    """Empty for an analysis that has no rates, or that leads with their trend."""
    if not overall(shown) or method_of(study.analyses[shown.result.name]).is_trend:
        return []
    return [*_of_everyone(study, shown), *_of_levels(study, shown), *_of_subgroups(study, shown)]


def annual_change(study: Study, shown: Shown) -> str:
    """Where the exposure is the year, this says what its ratio does. Otherwise it is empty."""
    changes = [
        each
        for each in shown.result.estimates
        if each.quantity == "annual_percent_change" and each.term == (shown.result.exposure,)
    ]
    if not changes or any(each.estimate is None for each in changes):
        return ""
    if not changes[0].among:
        change, low, high = interval_texts(changes[0])
        return f"the fitted rate changed by {change}% a year (95% CI {low} to {high})"
    (modifier,) = changes[0].among
    named = {each.among[modifier]: each for each in changes}
    order = study.variables[modifier].ordered_levels
    named = {level: named[level] for level in order if level in named}
    return f"by {study.label(modifier)}, the annual percent change {_spread(named)}"


def overall_rate_text(study: Study, shown: Shown) -> str:
    rate = overall(shown)[observed(study, shown)]
    if isinstance(rate, HiddenEstimate):
        return "hidden by disclosure control"
    unit = study.analyses[shown.result.name].rate_unit
    value, _, interval = estimate_text(rate, "95% CI ").partition(" (")
    flag = ", which is unreliable" if rate.reliability == "unreliable" else ""
    return f"{value} {unit} ({interval}{flag}" if interval else f"{value} {unit}{flag}"


def _name(study: Study, shown: Shown) -> str:
    if observed(study, shown) == "standardized_rate":
        return "standardized rate"
    return "crude rate" if len(study.analyses[shown.result.name].variables) > 1 else "rate"


def _of_everyone(study: Study, shown: Shown) -> Iterator[str]:
    of, count = of_outcome(study), overall(shown).get("case_count")
    if count and count.estimate and has_sampled_cases(study, shown):
        number, low, high = interval_texts(count)
        limits = f" (95% CI {low} to {high})" if count.conf_high else ""
        yield f"there were an estimated {number} cases{of}{limits}"
        of = ""
    whole = "overall " if shown.result.exposure or shown.subgroups else ""
    name = _name(study, shown)
    if observed(study, shown) == "standardized_rate":
        standard = labels(study, list(study.analyses[shown.result.name].standardize))
        name, of = "rate", f"{of}, standardized by {standard},"
    yield f"the {whole}{name}{of} was {overall_rate_text(study, shown)}"


def _of_levels(study: Study, shown: Shown) -> Iterator[str]:
    quantity = observed(study, shown)
    rates = {level: own[quantity] for level, own in by_level(study, shown).items()}
    yield from _by(study.label(shown.result.exposure), _name(study, shown), rates)


def _of_subgroups(study: Study, shown: Shown) -> Iterator[str]:
    quantity, by = observed(study, shown), study.analyses[shown.result.name].by
    rates = {e.result.level: own[quantity] for e in shown.subgroups if (own := overall(e))}
    yield from _by(study.label(by or ""), _name(study, shown), rates)


def _by(label: str, name: str, rates: dict[str, Estimate]) -> Iterator[str]:
    known = {k: e for k, e in rates.items() if e.estimate is not None and math.isfinite(e.estimate)}
    if not known:
        return
    if are_years(list(known)):
        first, last = min(known), max(known)
        yield f"the {name} went from {_at(known, first, 'in')} to {_at(known, last, 'in')}"
    else:
        shown = ", where it can be shown," if len(known) < len(rates) else ""
        yield f"by {label}, the {name}{shown} {_spread(known)}"


def _spread(known: dict[str, Estimate]) -> str:
    if len(known) <= IN_A_SENTENCE:
        return f"was {listed(_at(known, level) for level in known)}"
    least, *_, most = sorted(known, key=lambda level: known[level].estimate or 0)
    return f"ranged from {_at(known, least)} to {_at(known, most)}"


def _at(known: dict[str, Estimate], level: str, word: str = "for") -> str:
    unreliable = " (unreliable)" if known[level].reliability == "unreliable" else ""
    return f"{estimate_text(known[level])} {word} {level}{unreliable}"
