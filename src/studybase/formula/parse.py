"""A formula as a list of terms. It is parsed and never run as code."""

import math
import re
from functools import lru_cache

from studybase.errors import StudyError
from studybase.study.analysis import variables_in

MAX_TERMS = 500
MAX_PRODUCTS = 20_000  # the parser lists every product in a power before it drops those that repeat
_BRACKET = r"#(\d+)\s*(?:\^\s*(\d+))?"
Term = tuple[str, ...]  # its factors: variables, or calls such as log(age)


@lru_cache(maxsize=64)  # every subgroup asks, and parsing takes as long as a small fit
def parse_formula(formula: str) -> tuple[Term, ...]:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    _refuse_surprises(formula)
    try:
        # The parser rewrites calls as Python, in which ^ is no power and would lose its brackets.
        parsed = Formula(formula.replace("^", "**"))
    except (FormulaicError, SyntaxError, ValueError, RecursionError):
        parsed = None
    if not isinstance(parsed, SimpleFormula):
        raise formula_error(
            formula, "Join terms with +, * and :, and put arithmetic inside I(), as in I(age / 10)."
        )
    terms = [tuple(factor.expr for factor in term.factors) for term in parsed]
    if ("1",) not in terms:
        raise formula_error(formula, "The design decides the intercept; take out '- 1' or '0'.")
    terms.remove(("1",))
    if not terms:
        raise formula_error(formula, "It has no terms left.")
    return tuple(terms)


def formula_error(formula: str, advice: str) -> StudyError:
    return StudyError(f"The formula '{formula[:200]}' cannot be used. {advice}")


def _refuse_surprises(formula: str) -> None:
    if len(formula) > 10_000:
        raise formula_error(formula, "It is longer than the limit of 10,000 characters.")
    plain = formula.replace("**", "^")
    while (shorter := re.sub(r"(\w)\s*\([^()]*\)", r"\1", plain)) != plain:
        plain = shorter
    if squared := re.search(r"(\w+)\s*\^", plain):
        name = squared[1]
        raise formula_error(formula, f"In a formula {name}^2 is just {name}; write I({name}^2).")
    # Crossing multiplies terms, so their number is bounded before they are listed.
    while True:
        for size, power in re.findall(_BRACKET, plain):
            if max(int(size), 2) ** min(int(power[:9] or 1), 64) > MAX_PRODUCTS:
                raise formula_error(
                    formula,
                    f"A power in it has more than the limit of {MAX_PRODUCTS:,} products. Lower "
                    "the power, or write a*b*c for every interaction.",
                )
        shorter = re.sub(r"\(([^()]*)\)", lambda group: f"#{_most_terms(group[1])}", plain)
        if shorter == plain:
            break
        plain = shorter
    if _most_terms(plain) > MAX_TERMS:
        raise formula_error(formula, f"It expands to more than the limit of {MAX_TERMS} terms.")


def _most_terms(text: str) -> int:
    """An upper bound, for text in which each bracket has been replaced by # and its bound."""
    total = 0
    for summand in text.split("+"):
        crossed = [_operand_terms(operand) + 1 for operand in re.split(r"[*/]", summand)]
        total += math.prod(crossed) - 1
    return min(total, MAX_TERMS + 1)


def _operand_terms(operand: str) -> int:
    brackets = re.findall(_BRACKET, operand)
    return math.prod(
        sum(math.comb(int(size), k) for k in range(1, min(int(power or 1), int(size)) + 1))
        for size, power in brackets
    )


def without(formula: str, variable: str) -> str:
    """`smoking * sex + age` without `sex` is `smoking + age`. The exposure stays first."""
    exposure, *others = variables_in(formula) or [""]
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
