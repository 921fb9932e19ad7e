"""An analysis's counts lined up with its ratios: the rows of Table 2."""

from typing import NamedTuple

from studybase.analysis.result import Estimate
from studybase.disclosure.count_columns import Share
from studybase.disclosure.release import Shown
from studybase.report.result_frames import is_exposure_ratio


class RatioRow(NamedTuple):
    variable: str
    level: str
    shares: dict[str, Share]  # by group; empty for an interaction or a transformed number
    is_reference: bool
    crude: Estimate | None
    ratio: Estimate | None


def ratio_rows(shown: Shown) -> list[RatioRow]:
    result = shown.result
    if result.status != "ok":
        return []
    ratios, crude = (
        {
            (e.variable, e.level): e
            for e in found
            if e.kind == "term" and e.quantity == result.measure
        }
        for found in (result.estimates, result.crude)
    )
    entries = list(shown.columns["cases"].shares)[1:] if shown.columns else []
    with_ratio = {variable for variable, _ in ratios}
    rows: list[RatioRow] = []
    for variable, level in entries:
        is_first = not rows or rows[-1].variable != variable
        # The slope of a 0/1 number is the ratio for 1.
        key = (variable, "" if (variable, "") in ratios and not is_first else level or "")
        shares = {group: column.shares[variable, level] for group, column in shown.columns.items()}
        is_reference = bool(is_first and level and variable in with_ratio and key not in ratios)
        rows.append(
            RatioRow(
                variable, level or "", shares, is_reference, crude.get(key), ratios.pop(key, None)
            )
        )
    return rows + [RatioRow(*key, {}, False, crude.get(key), each) for key, each in ratios.items()]


class Contrast(NamedTuple):
    """One of the exposure's ratios."""

    term: str
    level: str
    reference: str  # empty for a slope
    estimate: Estimate
    place: str = ""  # under an interaction, whom it is for, such as " where Sex was Male"


def exposure_contrasts(shown: Shown) -> list[Contrast]:
    rows = ratio_rows(shown)
    references = {row.variable: row.level for row in rows if row.is_reference}
    return [
        Contrast(row.variable, row.level, references.get(row.variable, ""), row.ratio)
        for row in rows
        if row.ratio and is_exposure_ratio(shown.result, row.ratio)
    ]
