"""An analysis's counts lined up with its ratios: the rows of Table 2."""

from typing import NamedTuple

from studybase.analysis.result import Estimate
from studybase.disclosure.count_columns import Share
from studybase.disclosure.release import Shown
from studybase.disclosure.screening import HiddenEstimate
from studybase.methods.results import Factors, Levels, joined
from studybase.report.result_frames import is_exposure_ratio
from studybase.study.model import Study


class RatioRow(NamedTuple):
    of: Levels
    shares: dict[str, Share]  # by group; empty for an interaction or a transformed number
    is_reference: bool
    crude: Estimate | None
    ratio: Estimate | None

    @property
    def term(self) -> Factors:
        return tuple(self.of)

    @property
    def level(self) -> str:
        return joined(self.of.values())


def ratio_rows(shown: Shown) -> list[RatioRow]:
    result = shown.result
    if result.status != "ok":
        return []
    ratios, crude = (
        {tuple(e.of.items()): e for e in found if e.kind == "term" and e.quantity == result.measure}
        for found in (result.estimates, result.block("crude"))
    )
    entries = list(shown.columns["cases"].shares)[1:] if shown.columns else []
    with_ratio = {each.term for each in ratios.values()}
    rows: list[RatioRow] = []
    for variable, level in entries:
        is_first = not rows or rows[-1].term != (variable,)
        # The slope of a 0/1 number is the ratio for 1.
        is_slope = ((variable, ""),) in ratios and not is_first
        key = ((variable, "" if is_slope else level or ""),)
        shares = {group: column.shares[variable, level] for group, column in shown.columns.items()}
        is_reference = bool(is_first and level and (variable,) in with_ratio and key not in ratios)
        of = {variable: level or ""}
        rows.append(RatioRow(of, shares, is_reference, crude.get(key), ratios.pop(key, None)))
    return rows + [RatioRow(e.of, {}, False, crude.get(key), e) for key, e in ratios.items()]


def in_order(study: Study, rows: list[RatioRow]) -> list[RatioRow]:
    """With each variable's levels as they were listed, whichever is the reference."""
    terms = list(dict.fromkeys(row.term for row in rows))

    def place(row: RatioRow) -> tuple[int, int]:
        return terms.index(row.term), level_position(study, row.term[0], row.level)

    return sorted(rows, key=place)


def level_position(study: Study, name: str, level: str | None) -> int:
    """The same for every level, unless `reference` has moved one to the front."""
    variable = study.variables.get(name)
    listed = (variable.levels or variable.cut_levels) if variable and variable.reference else []
    return listed.index(level) if level in listed else len(listed)


def population_weighted(shown: Shown) -> list[Estimate]:
    """The terms that can be set beside the rescaled ones."""
    return [e for e in shown.result.block("weighting") if not isinstance(e, HiddenEstimate)]


class Contrast(NamedTuple):
    """One of the exposure's ratios."""

    term: Factors
    level: str
    reference: str  # empty for a slope
    estimate: Estimate
    place: str = ""  # under an interaction, whom it is for, such as " where Sex was Male"


def exposure_contrasts(shown: Shown) -> list[Contrast]:
    rows = ratio_rows(shown)
    references = {row.term: row.level for row in rows if row.is_reference}
    return [
        Contrast(row.term, row.level, references.get(row.term, ""), row.ratio)
        for row in rows
        if row.ratio and is_exposure_ratio(shown.result, row.ratio)
    ]
