"""The columns of a regression, named by variable and level."""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from studybase.arrays import Floats, Ints
from studybase.errors import FitError
from studybase.formula.factors import Factor, make_factor
from studybase.formula.parse import MAX_TERMS, formula_error, parse_formula

BLOCK_ROWS = 16_384


@dataclass(frozen=True)
class Term:
    factors: tuple[Factor, ...]
    picks: list[tuple[int, ...]]  # for each of its columns, the column of each factor
    first: int

    @property
    def factor_names(self) -> tuple[str, ...]:
        return tuple(factor.name for factor in self.factors)

    @property
    def name(self) -> str:
        return ":".join(self.factor_names)

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for factor in self.factors for name in factor.variables))

    @property
    def cells(self) -> list[dict[str, str]]:
        """For each of its columns, the level of each factor."""
        return [
            {factor.name: factor.labels[k] for factor, k in zip(self.factors, pick, strict=True)}
            for pick in self.picks
        ]

    @property
    def levels(self) -> list[str]:
        """The cells as text, for messages."""
        return [":".join(filter(None, cell.values())) for cell in self.cells]

    @property
    def columns(self) -> Ints:
        return self.first + np.arange(len(self.picks))

    @property
    def is_basis(self) -> bool:
        return any(factor.is_basis for factor in self.factors)


@dataclass(frozen=True)
class Model:
    terms: list[Term]

    @property
    def size(self) -> int:
        return sum(len(term.picks) for term in self.terms)

    @property
    def names(self) -> list[str]:
        """Each column's, for messages."""
        return [
            f"{term.name}: {level}" if level else term.name
            for term in self.terms
            for level in term.levels
        ]

    @property
    def factors(self) -> dict[str, Factor]:
        return {factor.name: factor for term in self.terms for factor in term.factors}

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term.variables))

    def own_terms(self, variable: str) -> list[Term]:
        """The terms that hold this variable and no other."""
        return [term for term in self.terms if term.variables == [variable]]

    def matrix(
        self,
        rows: pl.DataFrame,
        raised: str | None = None,
        zeroed: Collection[str] = (),
        order: Literal["C", "F"] = "C",
    ) -> Floats:
        """`raised` names a numeric factor to take at 1 above its value; `zeroed`, some at 0."""
        x = np.empty((rows.height, self.size), order=order)
        for start in range(0, rows.height, BLOCK_ROWS):
            block = rows.slice(start, BLOCK_ROWS)
            values = {name: factor.columns(block) for name, factor in self.factors.items()}
            if raised:
                values[raised] = values[raised] + 1
            values |= {name: np.zeros_like(values[name]) for name in zeroed}
            by_column = np.empty((block.height, x.shape[1]), order="F")
            for term in self.terms:
                parts = zip(term.factors, np.transpose(term.picks), strict=True)
                product = math.prod(values[factor.name][:, picked] for factor, picked in parts)
                by_column[:, term.first : term.first + len(term.picks)] = product
            x[start : start + BLOCK_ROWS] = by_column
        return x


def build_model(
    formula: str,
    rows: pl.DataFrame,
    absorbed: Collection[str] = (),
    knots_from: pl.DataFrame | None = None,
) -> Model:
    """Treatment coding, as in R. Matching or strata account for the `absorbed` variables."""
    parsed = parse_formula(formula)
    made = {text: make_factor(text, rows, knots_from) for term in parsed for text in term}
    listed = [tuple(made[text] for text in term) for term in parsed]
    present = [{factor.name for factor in term} for term in listed]
    # An absorbed variable's own effect cannot be estimated, but it can still modify another's.
    fixed = {factor.name for factor in made.values() if set(factor.variables) <= set(absorbed)}
    modifiers = {name for names in present if not names <= fixed for name in names & fixed}
    terms: list[Term] = []
    first = 0
    for factors, names in zip(listed, present, strict=True):
        if names <= modifiers:
            continue
        choices = [
            _coding(factor, (rest := names - {factor.name}) <= fixed or rest in present)
            for factor in factors
        ]
        if first + math.prod(map(len, choices)) > MAX_TERMS:
            raise formula_error(
                formula, f"It has more than the limit of {MAX_TERMS} columns. Match on, or merge, "
                "the variables with many levels."
            )  # fmt: skip
        picks = list(itertools.product(*choices))
        if all(factor.is_categorical for factor in factors) and not any(picks[0]):
            picks.pop(0)  # a column for every cell would add up to the intercept
        terms.append(Term(factors, picks, first))
        first += len(terms[-1].picks)
    return Model(terms)


def _coding(factor: Factor, drop_reference: bool) -> range:
    if factor.is_categorical and len(factor.labels) == 1:
        raise FitError(
            f"'{factor.name}' has only the level '{factor.labels[0]}' among the analysed records, "
            "so it is collinear with the intercept. Take it out of the formula."
        )
    return range(int(factor.is_categorical and drop_reference), len(factor.labels))
