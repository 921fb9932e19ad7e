"""Whom a ratio is for. A variable that interacts with another has no one ratio for everyone."""

from collections.abc import Iterable

from studybase.disclosure.release import Shown
from studybase.methods.results import Factors, Levels
from studybase.phrases import listed
from studybase.report.ratios import Contrast, exposure_contrasts, ratio_rows
from studybase.report.terms import term_text, unit_text
from studybase.study.analysis import variables_in
from studybase.study.model import Study


def model_terms(shown: Shown) -> list[Factors]:
    found = (each for each in shown.result.estimates if each.kind in ("term", "basis"))
    return list(dict.fromkeys(each.term for each in found))


def variables_of(factors: Iterable[str]) -> list[str]:
    return variables_in(" ".join(factors))


def partners(shown: Shown, variable: str) -> list[str]:
    """The factors, such as `sex` or `log(age)`, that a variable interacts with."""
    factors = (f for term in model_terms(shown) if variable in variables_of(term) for f in term)
    return list(dict.fromkeys(each for each in factors if variable not in variables_in(each)))


def _references(shown: Shown) -> dict[str, str | None]:
    return dict(reversed(shown.columns["cases"].shares)) if shown.columns else {}


def interaction_text(study: Study, shown: Shown, cells: list[Levels]) -> str:
    """What an interaction's rows compare, which depends on the main effects in the formula."""
    factors, firsts = list(cells[0]), _references(shown)
    levelled = [f for f in factors if f in study.variables and study.variables[f].categories]
    # A factor that has a row for its reference level is not itself being compared.
    held = [f for f in levelled if any(cell[f] == firsts.get(f) for cell in cells)]
    if any({*factors} < {*other} for other in model_terms(shown)):
        return "" if held else "ratio of ratios, with any other modifier at its reference or 0"
    if not held:
        return "ratio of ratios"
    if held == factors:
        return f"each against {' × '.join(str(firsts[f]) for f in factors)}"
    if len(factors) > 2:
        return ""
    (other,) = {*factors} - {*held}
    compared = f"against {firsts[other]}" if other in levelled else unit_text((other,))
    return f"{term_text(study, (other,))} {compared}, at each level of {study.label(held[0])}"


def at_reference(study: Study, shown: Shown, variable: str | None = None) -> str:
    """Where the own ratio of a variable, or else of the exposure, holds; with a leading space."""
    firsts = _references(shown)
    places = [
        f"{term_text(study, (factor,))} was {firsts.get(factor) or 0}"
        for factor in partners(shown, variable or shown.result.exposure)
    ]
    return f" where {listed(places)}" if places else ""


def holds_for_nobody(shown: Shown, term: Factors) -> bool:
    """Whether a term's own ratio is that at a modifier's 0, which does not occur."""
    if not any({*term} < {*other} for other in model_terms(shown)):
        return False
    names, firsts = variables_of(term), _references(shown)
    typical = [each for each in shown.result.block("typical") if each.term[0] in names]
    if len(names) == 1:
        return bool(typical)
    others = (name for each in typical for name in each.among if name not in names)
    return any(firsts.get(name) == "" for name in others)


def typical_contrasts(study: Study, shown: Shown, term: Factors, reference: str) -> list[Contrast]:
    """The ratios that stand for a term that holds for nobody."""
    (name,), found = variables_of(term), []
    for each in (each for each in shown.result.block("typical") if each.term == (name,)):
        at = listed(f"{study.label(key)} was {value}" for key, value in each.among.items())
        if not all(each.among.values()):  # disclosure control has withheld them
            at = f"{listed(map(study.label, each.among))} had a typical value"
        found.append(Contrast(term, each.of[name], reference, each, f" where {at}"))
    return found


def placed_term(study: Study, shown: Shown, term: Factors) -> str:
    """A term, and where its own ratio holds if that is not everywhere."""
    names = variables_of(term)
    place = at_reference(study, shown, names[0]) if len(names) == 1 else ""
    return with_place(term_text(study, term), place)


def with_place(text: str, place: str) -> str:
    """`place` is empty, or a clause such as " where Sex was Male"."""
    return f"{text},{place}" if place else text


def placed_contrasts(study: Study, shown: Shown) -> list[Contrast]:
    """The exposure's ratios: under an interaction, at each level of each modifier."""
    exposure, own = shown.result.exposure, exposure_contrasts(shown)
    modifiers = variables_of(partners(shown, exposure))
    within = [
        (name, each.of[exposure], level, each)
        for each in shown.result.estimates
        if (each.kind, each.quantity) == ("within", shown.result.measure)
        for name, level in each.among.items()
        if name in modifiers
    ]
    is_curved = any(curve.variable == exposure for curve in shown.result.curves)
    if not within and is_curved and len({each.term for each in own}) > 1:
        return []  # a polynomial's coefficients are not ratios that hold for anyone
    if not within:
        held = (each for each in own if not holds_for_nobody(shown, each.term))
        return [each._replace(place=at_reference(study, shown)) for each in held]
    levels: dict[str, dict[str, None]] = {}
    for name, _, level, _ in within:
        levels.setdefault(name, {})[level] = None
    typical = {name: _typical(study, name, list(each)) for name, each in levels.items()}
    first = next((each.level for each in ratio_rows(shown) if each.term == (exposure,)), "")
    reference = first if study.variables[exposure].categories else ""
    found: dict[tuple[str, str], Contrast] = {}
    for name, step, level, estimate in within:
        at = (f"{study.label(key)} was {value}" for key, value in (typical | {name: level}).items())
        place, term = f" where {listed(at)}", own[0].term if own and not step else (exposure,)
        if not level:  # disclosure control has withheld the values that it was worked out at
            place, step = f" at each level of {study.label(name)}", step or "each value"
        found.setdefault((step, place), Contrast(term, step, reference, estimate, place))
    return list(found.values())


def _typical(study: Study, name: str, levels: list[str]) -> str:
    """Where one modifier is held while another varies."""
    if study.variables[name].categories or levels == ["0", "1"]:
        return levels[0]
    return "at its median" if len(levels) > 2 else "at its median (or the lower of two values)"
