"""A formula for people who all have the same value of one of its variables."""

from studybase.formula.parse import parse_formula
from studybase.study.analysis import variables_in


def without(formula: str, variable: str) -> str:
    """`smoking * sex + age` without `sex` is `smoking + age`. The exposure stays first."""
    exposure, *others = variables_in(formula)
    if variable not in others:
        return formula
    terms = [
        sorted(
            (factor for factor in term if variables_in(factor) != [variable]),
            key=lambda factor: exposure not in variables_in(factor),
        )
        for term in parse_formula(formula)
    ]
    kept = list(dict.fromkeys(":".join(term) for term in terms if term))
    first = next(term for term in kept if exposure in variables_in(term))
    return " + ".join(dict.fromkeys([first, *kept]))
