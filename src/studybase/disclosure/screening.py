"""What may be shown of a result: no number whose own counts are withheld, and of the rest only
what its neighbours share."""

import math

from studybase.analysis.result import AnalysisResult, Curve, Estimate
from studybase.disclosure.checklist import Place
from studybase.disclosure.digits import (
    Comparison,
    HiddenEstimate,
    HiddenTest,
    Row,
    hidden,
    is_hidden,
    main_number,
    place_of,
)
from studybase.disclosure.evidence import Backing, Evidence
from studybase.disclosure.imputed import few_were_imputed
from studybase.disclosure.quantities import own_counts
from studybase.methods.catalog import method_of
from studybase.methods.quantities import QUANTITIES
from studybase.methods.results import HypothesisTest, Role

__all__ = ["HiddenEstimate", "HiddenTest", "by_own_counts", "screened"]


def screened(evidence: Evidence) -> AnalysisResult:
    """The result, with each estimate, test, curve and note shown, cut short or hidden."""
    result, guard = evidence.result, evidence.guard
    if not guard.rule:
        return result
    fits = (each for each in evidence.neighbours if each.result and each.result.status == "ok")
    if result.status == "failed" and (stand_in := next(fits, None)) and stand_in.result:
        # That it failed would give a count, so it is listed as a fit whose numbers are all hidden.
        reason = f"It would be fitted with this change: {stand_in.differs}."
        guard.checklist.add(Place("analyses", result.key), "failure", result.message, reason)
        rows = {role: list(map(hidden, own)) for role, own in stand_in.result.blocks.items()}
        tests = list(map(hidden, stand_in.result.tests))
        result = result.model_copy(
            update={
                "status": "ok",
                "message": "",
                "is_empty": False,
                "blocks": rows,
                "tests": tests,
            }
        )
    else:
        result = by_own_counts(evidence)
    blocks = {role: _together(evidence, role, own) for role, own in result.blocks.items()}
    result = result.model_copy(update={"blocks": blocks})
    result = Comparison(result, evidence.neighbours, guard.threshold, guard.checklist).shared()
    # A prevented fraction's row says which side of 1 the ratio is.
    opposites = {each.opposite for each in QUANTITIES.values()}
    blocks = {
        role: [each for each in own if not (is_hidden(each) and each.quantity in opposites)]
        for role, own in result.blocks.items()
    }
    return result.model_copy(update={"blocks": blocks})


def by_own_counts(evidence: Evidence) -> AnalysisResult:
    """The result without the numbers that could be solved for a withheld count."""
    result = evidence.result
    own = [_released(evidence, "own", each) for each in result.estimates]
    shown = {each.key: each for each in own if not isinstance(each, HiddenEstimate)}
    exact = {each.key: each for each in result.estimates}

    def beside_own(role: Role, row: Estimate) -> Estimate:
        if row == exact.get(row.key):  # as a crude ratio is, in a model of one variable
            return shown.get(row.key) or hidden(row)
        if row.relative_efficiency is not None and row.key not in shown:
            return _hide(evidence, role, row, "It would give a hidden estimate's variance.")
        return _released(evidence, role, row)

    others = {
        role: [beside_own(role, each) for each in rows]
        for role, rows in result.blocks.items()
        if role != "own"
    }
    has_bias_curves = result.bias_curves and _may_draw(evidence, result.exposure)
    update = {
        "blocks": {"own": own} | others,
        "bias_curves": result.bias_curves if has_bias_curves else [],
        "curves": [curve for each in result.curves if (curve := _curve(evidence, each))],
        "tests": [_released(evidence, "tests", each) for each in result.tests],
    }
    return result.model_copy(update=update)


def objection(evidence: Evidence, row: Estimate | HypothesisTest, is_crude: bool = False) -> str:
    """Why `row` must be hidden, if it must. `is_crude` marks a ratio from its variable alone."""
    guard = evidence.guard
    if row.declared.is_count and guard.rule and guard.rule.round_to:
        return "It would give a count that is rounded."
    if not guard.threshold:
        return ""
    counts = own_counts(evidence, row)
    if small := [each for each in counts if guard.is_small(each.people)]:
        return f"It rests on a small count: {small[0]}."
    withheld = [each for each in counts if each.margin]
    if withheld and (is_crude or not _is_adjusted_away(evidence, row, withheld)):
        return f"It could be solved for a withheld count: {withheld[0]}."
    return ""


def _is_adjusted_away(
    evidence: Evidence, row: Estimate | HypothesisTest, withheld: list[Backing]
) -> bool:
    """Whether adjustment has moved a ratio too far for it to give away the `withheld` counts.

    A reader would treat it as the crude ratio and solve for a cell. That must miss by the margin.
    """
    result, support = evidence.result, evidence.support
    if not isinstance(row, Estimate) or (row.kind, row.quantity) != ("term", result.measure):
        return False
    if not support or support.is_crude or not all(each.cell and each.people for each in withheld):
        return False
    if row.variable in evidence.analysis.misclassified:  # a reader can undo the correction
        return False
    plain = evidence.plain_ratios(row.variable, row.level)
    if not plain or not row.estimate:
        return False
    crude = (each.estimate for each in result.block("crude") if each.key == row.key)
    plain += [each for each in crude if each and each != row.estimate]
    reach = sum(math.log1p(each.margin / each.people) for each in withheld)
    return all(abs(math.log(row.estimate / each)) > reach for each in plain)


def _together(evidence: Evidence, block: str, rows: list[Estimate]) -> list[Estimate]:
    """The rows of a variable's strata or values are shown together, or else hidden unlabelled."""
    labelled = [e for e in rows if _is_by_stratum(e) or _is_rate_by_value(evidence, e)]
    closed = {e.variable for e in labelled if is_hidden(e) and not e.declared.is_count}
    kept = {}
    for each in rows:
        if is_hidden(each) and each.quantity == "annual_percent_change":
            # The years in which a trend bends come from the counts too.
            each = each.model_copy(update={"of": dict.fromkeys(each.of, "")})
        if each.variable in closed and each in labelled:
            each = _hide(evidence, block, each, "Another row of its table is hidden.")
            # A stratum's label may be one person's value.
            each.of, each.among = dict.fromkeys(each.of, ""), dict.fromkeys(each.among, "")
        kept[each.key, each.kind] = each
    return list(kept.values())


def _released(evidence: Evidence, block: str, row: Row) -> Row:
    """The row, hidden or less any field that counts people, as degrees of freedom do."""
    if reason := objection(evidence, row, is_crude=block == "crude"):
        return _hide(evidence, block, row, reason)
    guard, df = evidence.guard, "df" if isinstance(row, Estimate) else "denominator_df"
    update: dict[str, float | None] = {}
    is_rounded = guard.rule and guard.rule.round_to
    if getattr(row, df) not in (None, math.inf) and (
        is_rounded or _counts_withheld_people(evidence, row)
    ):
        update[df] = None
    if isinstance(row, Estimate) and row.missing_information is not None:
        is_few = few_were_imputed(guard, evidence.result)
        update["missing_information"] = None if is_few else round(row.missing_information, 2)
    for name, shown in update.items():
        place = place_of(evidence.result, block, row)
        guard.checklist.add(place, name, getattr(row, name), "It would count people.", shown)
    if isinstance(row, Estimate):
        update["smallest_cell"] = None
    return row.model_copy(update=update)


def _hide(evidence: Evidence, block: str, row: Row, reason: str) -> Row:
    place, name = place_of(evidence.result, block, row), main_number(row)
    evidence.guard.checklist.add(place, name, getattr(row, name), reason)
    return hidden(row)


def _may_draw(evidence: Evidence, variable: str) -> bool:
    result = evidence.result
    term = Estimate(quantity=result.measure, of={variable: ""}, kind="basis", estimate=None)
    if reason := objection(evidence, term):
        evidence.guard.checklist.add(Place("curves", result.key, "", variable), "curve", "", reason)
    return not reason


def _curve(evidence: Evidence, curve: Curve) -> Curve | None:
    """The curve without any ends that rest on a few people; None if it may not be shown."""
    if not evidence.guard.threshold:
        return curve
    if not _may_draw(evidence, curve.variable) or not evidence.support:
        return None
    low, high = evidence.support.inner_ranges[curve.variable]
    kept = [index for index, x in enumerate(curve.x) if low <= x <= high]
    place, reason = (
        Place("curves", evidence.result.key, "", curve.variable),
        "Few people lie beyond.",
    )
    evidence.guard.checklist.add(place, "points", len(curve.x), reason, len(kept))
    if len(kept) < 2:
        return None
    inner, lines = slice(kept[0], kept[-1] + 1), ("x", "estimate", "conf_low", "conf_high")
    return curve.model_copy(update={name: getattr(curve, name)[inner] for name in lines})


def _counts_withheld_people(evidence: Evidence, row: Row) -> bool:
    """Whether a quantity's degrees of freedom rest on a total that is withheld.

    Those of a test across subgroups count each subgroup's people.
    """
    counted = [evidence, *(evidence.subgroups if row.declared.rests_on == "subgroups" else ())]
    return any(each.margin for part in counted for each in part.totals)


def _is_by_stratum(estimate: Estimate) -> bool:
    return estimate.kind == "within" or (estimate.kind == "other" and bool(estimate.level))


def _is_rate_by_value(evidence: Evidence, estimate: Estimate) -> bool:
    """Whether its level is a value of a number, such as a year, which Table 2 does not list."""
    listed = [row.level for row in evidence.rows(estimate.variable)]
    return method_of(evidence.analysis).has_rates and listed == [""] and bool(estimate.level)
