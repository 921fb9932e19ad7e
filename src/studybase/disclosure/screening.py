"""The one rule for estimates, tests and curves: each is shown only if its counts are open."""

import math
from typing import Literal, TypeVar

from studybase.analysis.result import AnalysisResult, BiasCurve, Curve, Estimate
from studybase.disclosure.evidence import Backing, Evidence
from studybase.disclosure.guard import significant
from studybase.disclosure.imputed import few_were_imputed
from studybase.disclosure.quantities import ingredients_of
from studybase.methods.catalog import method_of
from studybase.methods.quantities import QUANTITIES
from studybase.methods.results import HypothesisTest, Role

Row = TypeVar("Row", Estimate, HypothesisTest)
Verdict = Literal["hidden", "rounded", "shown"]
ROUNDED_DIGITS = 3
# Together with the standard error, these give the degrees of freedom, and so the number of people.
FROM_DF = ("conf_low", "conf_high", "p_value", "survey_share")
FROM_DF_DIGITS = 4
LABEL = {"quantity", "of", "among"}


class HiddenEstimate(Estimate):
    """The place of an estimate that disclosure control withholds."""

    suppressed: bool = True


class HiddenTest(HypothesisTest):
    suppressed: bool = True


def hidden(row: Estimate) -> Estimate:
    return HiddenEstimate(**row.model_dump(include={"kind", *LABEL}), estimate=None)


def verdict(evidence: Evidence, row: Estimate | HypothesisTest, is_crude: bool = False) -> Verdict:
    """Whether `row` may be shown. `is_crude` marks a ratio from its variable alone."""
    guard = evidence.guard
    if row.declared.is_count and guard.rule and guard.rule.round_to:
        return "hidden"  # it would be a census's count, not rounded
    if not guard.threshold:
        return "shown"
    ingredients = ingredients_of(evidence, row)
    if not ingredients or any(guard.is_small(each.people) for each in ingredients.counts):
        return "hidden"
    is_crude |= ingredients.is_crude
    withheld = [each for each in ingredients.counts if each.margin]
    if withheld and (is_crude or not _is_adjusted_away(evidence, row, withheld)):
        return "hidden"
    further = ingredients.further + evidence.by_weight + ([] if is_crude else evidence.adjusted_for)
    return "rounded" if any(e.margin or guard.is_small(e.people) for e in further) else "shown"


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
    is_far = all(abs(math.log(row.estimate / each)) > reach for each in plain)
    return is_far and not evidence.has_near_twin(row.variable, row.level)


def screened(evidence: Evidence) -> AnalysisResult:
    """The analysis's result, with each estimate, test and curve shown, rounded or hidden."""
    result = evidence.result
    if not evidence.guard.rule:
        return result
    own = _without_telling_rows(evidence, [_released(evidence, e) for e in result.estimates])
    shown = {each.key: each for each in own if not isinstance(each, HiddenEstimate)}
    exact = {each.key: each for each in result.estimates}

    def beside_own(role: Role, row: Estimate) -> Estimate:
        if row == exact.get(row.key):  # as a crude ratio is, in a model of one variable
            return shown.get(row.key) or hidden(row)
        if row.relative_efficiency is not None and row.key not in shown:
            return hidden(row)  # it would give the hidden one's variance
        return _released(evidence, row, is_crude=role == "crude")

    others = {
        role: _without_telling_rows(evidence, [beside_own(role, each) for each in rows])
        for role, rows in result.blocks.items()
        if role != "own"
    }
    update = {
        "blocks": {"own": own} | others,
        "bias_curves": _bias_curves(evidence),
        "curves": [curve for each in result.curves if (curve := _curve(evidence, each))],
        "tests": [_test(evidence, each) for each in result.tests],
    }
    return result.model_copy(update=update)


def _without_telling_rows(evidence: Evidence, released: list[Estimate]) -> list[Estimate]:
    """Less any hidden row, or its level, that tells something just by being listed."""
    labelled = [e for e in released if _is_by_stratum(e) or _is_rate_by_value(evidence, e)]
    closed = {
        e.variable for e in labelled if isinstance(e, HiddenEstimate) and not e.declared.is_count
    }
    opposites = {each.opposite for each in QUANTITIES.values()}
    kept = {}
    for each in released:
        if each.variable in closed and each in labelled:
            # A stratum's label may be one person's value.
            each = hidden(each)
            each.of, each.among = dict.fromkeys(each.of, ""), dict.fromkeys(each.among, "")
        # A prevented fraction's row says which side of 1 the ratio is.
        if not (isinstance(each, HiddenEstimate) and each.quantity in opposites):
            kept[each.key, each.kind] = each
    return list(kept.values())


def _released(evidence: Evidence, estimate: Estimate, is_crude: bool = False) -> Estimate:
    found = verdict(evidence, estimate, is_crude)
    return hidden(estimate) if found == "hidden" else _blunted(evidence, estimate, found)


def _test(evidence: Evidence, test: HypothesisTest) -> HypothesisTest:
    if (found := verdict(evidence, test)) != "hidden":
        return _blunted(evidence, test, found)
    return HiddenTest(**test.model_dump(include=LABEL), statistic=None, df=None, p_value=None)


def _of_curve(evidence: Evidence, variable: str) -> Verdict:
    measure = evidence.result.measure
    return verdict(
        evidence, Estimate(quantity=measure, of={variable: ""}, kind="basis", estimate=None)
    )


def _bias_curves(evidence: Evidence) -> list[BiasCurve]:
    curves = evidence.result.bias_curves
    if not curves or (found := _of_curve(evidence, evidence.result.exposure)) == "shown":
        return curves
    return [
        each.model_copy(
            update={
                "estimate": [significant(y, ROUNDED_DIGITS) for y in each.estimate],
                "reaches_one": each.reaches_one and significant(each.reaches_one, ROUNDED_DIGITS),
            }
        )
        for each in curves
        if found == "rounded"
    ]


def _curve(evidence: Evidence, curve: Curve) -> Curve | None:
    """The curve without any ends that rest on a few people; None if it may not be shown."""
    if not evidence.guard.threshold:
        return curve
    if not evidence.support or (found := _of_curve(evidence, curve.variable)) == "hidden":
        return None
    low, high = evidence.support.inner_ranges[curve.variable]
    kept = [index for index, x in enumerate(curve.x) if low <= x <= high]
    if len(kept) < 2:
        return None
    inner = slice(kept[0], kept[-1] + 1)
    lines = {name: getattr(curve, name)[inner] for name in ("estimate", "conf_low", "conf_high")}
    if found == "rounded":
        lines = {k: [significant(y, ROUNDED_DIGITS) for y in line] for k, line in lines.items()}
    return curve.model_copy(update=lines | {"x": curve.x[inner]})


def _blunted(evidence: Evidence, row: Row, found: Verdict) -> Row:
    """A row that may be shown, less the digits and fields that would reveal a count.

    Degrees of freedom count people, so they go unless the totals are shown exactly.
    """
    rule, df = evidence.guard.rule, "df" if isinstance(row, Estimate) else "denominator_df"
    update: dict[str, float | None] = {"smallest_cell": None}
    if found == "rounded":
        figures = ((name, value) for name, value in row if isinstance(value, float))
        update |= {name: significant(value, ROUNDED_DIGITS) for name, value in figures}
    if getattr(row, df) not in (None, math.inf):
        is_withheld = _counts_withheld_people(evidence, row)
        if is_withheld and found != "rounded":
            values = {name: getattr(row, name, None) for name in FROM_DF}
            update |= {name: v and significant(v, FROM_DF_DIGITS) for name, v in values.items()}
        if is_withheld or (rule and rule.round_to):
            update[df] = None
    if isinstance(row, Estimate) and row.missing_information is not None:
        is_few = few_were_imputed(evidence.guard, evidence.result)
        update["missing_information"] = None if is_few else round(row.missing_information, 2)
    return row.model_copy(update={name: v for name, v in update.items() if hasattr(row, name)})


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
