"""Withhold the estimates and tests that rest on few people, or that would give a count away."""

import math
from dataclasses import dataclass
from typing import TypeVar

from studybase.analysis.result import AnalysisResult, Curve, Estimate
from studybase.disclosure.evidence import Evidence, Levels
from studybase.disclosure.guard import significant
from studybase.disclosure.hidden import HiddenEstimate, HiddenTest, key_of
from studybase.disclosure.imputed import few_were_imputed
from studybase.methods.catalog import method_of
from studybase.methods.findings import HypothesisTest
from studybase.study.analysis import Analysis, variables_in

Row = TypeVar("Row", Estimate, HypothesisTest)
# With the standard error, these give the degrees of freedom, and so the number of people.
FROM_DF = ("conf_low", "conf_high", "p_value", "survey_share")
BLUNT_DIGITS = 4


def screened(
    analysis: Analysis, evidence: Evidence, subgroups: list[AnalysisResult]
) -> AnalysisResult:
    """`subgroups` have been screened already."""
    result, screen = evidence.result, _Screen(analysis, evidence, subgroups)
    if not evidence.guard.rule:
        return result
    estimates = screen.estimates()
    shown = {key_of(e): e.estimate for e in estimates if not isinstance(e, HiddenEstimate)}

    def allows_crude(crude: Estimate) -> bool:
        key = key_of(crude)
        return key in shown and (crude.estimate == shown[key] or screen.allows(crude, True))

    update = {
        "estimates": estimates,
        "crude": [screen.blunted(e) if allows_crude(e) else hidden(e) for e in result.crude],
        "comparisons": [
            each.model_copy(update={"population": screen.blunted(each.population)})
            for each in result.comparisons
            if key_of(each.population) in shown
        ],
        "curves": list(filter(None, map(screen.curve, result.curves))),
        "tests": list(map(screen.test, result.tests)),
    }
    return result.model_copy(update=update)


@dataclass(frozen=True)
class _Screen:
    analysis: Analysis
    evidence: Evidence
    subgroups: list[AnalysisResult]

    def estimates(self) -> list[Estimate]:
        """Strata go together, since the others and the totals would give a hidden one."""
        found = [
            (e, self.allows(e, self.evidence.is_crude)) for e in self.evidence.result.estimates
        ]
        closed = {e.variable for e, is_allowed in found if _is_by_stratum(e) and not is_allowed}
        kept = []
        for each, is_allowed in found:
            if _is_by_stratum(each) and each.variable in closed:
                # A stratum's label may be one person's value.
                kept.append(hidden(each.model_copy(update={"level": ""})))
            elif is_allowed:
                kept.append(self.blunted(each))
            elif not each.quantity.startswith("prevented"):  # its row says which side of 1
                kept.append(hidden(each))
        return list({key_of(each): each for each in kept}.values())

    def allows(self, estimate: Estimate, is_crude: bool) -> bool:
        evidence, names = self.evidence, variables_in(estimate.variable)
        if not evidence.guard.threshold:
            return True
        if _is_by_stratum(estimate):
            if evidence.cross_few(names) or evidence.guard.is_small(estimate.smallest_cell or 0):
                return False
            if method_of(self.analysis).is_table and not evidence.strata_are_open:
                return False
        levels: Levels = [estimate.level] if estimate.kind == "term" and len(names) == 1 else None
        if estimate.kind == "other":  # an intercept is the odds at every reference level
            names, levels = self.analysis.formula_variables, []
        if evidence.are_few(names, levels):
            return False
        if estimate.kind == "fraction":  # the cases' exposed share, times a function of the ratio
            return evidence.are_open(names, groups=["cases", "controls"] if is_crude else ["cases"])
        return not is_crude or evidence.are_open(names, levels)

    def test(self, test: HypothesisTest) -> HypothesisTest:
        evidence = self.evidence
        names = variables_in(test.variable) or self.analysis.formula_variables
        is_of_counts = evidence.is_crude or method_of(self.analysis).is_table
        if test.quantity == "heterogeneity":  # a formula in the subgroups' ratios and variances
            is_hidden = any(
                isinstance(each, HiddenEstimate)
                for subgroup in self.subgroups
                for each in subgroup.estimates
                if each.kind == "term" and test.variable in variables_in(each.variable)
            )
        else:
            is_hidden = bool(evidence.guard.threshold) and (
                evidence.are_few(names) or (is_of_counts and not evidence.are_open(names))
            )
        if is_hidden:
            labels = test.model_dump(include={"quantity", "variable", "level"})
            return HiddenTest(**labels, statistic=None, df=None, p_value=None)
        return self.blunted(test)

    def curve(self, curve: Curve) -> Curve | None:
        """Without its ends, where they rest on a few people."""
        evidence = self.evidence
        if not evidence.guard.threshold:
            return curve
        if not evidence.support or evidence.are_few([curve.variable]):
            return None
        low, high = evidence.support.inner_ranges[curve.variable]
        kept = [index for index, x in enumerate(curve.x) if low <= x <= high]
        if len(kept) < 2:
            return None
        inner, lines = slice(kept[0], kept[-1] + 1), ("x", "estimate", "conf_low", "conf_high")
        return curve.model_copy(update={name: getattr(curve, name)[inner] for name in lines})

    def blunted(self, row: Row) -> Row:
        """Degrees of freedom count people, so they go unless the totals are shown exactly."""
        rule, df = self.evidence.guard.rule, "df" if isinstance(row, Estimate) else "denominator_df"
        update: dict[str, float | None] = {}
        if getattr(row, df) not in (None, math.inf):
            if not self.evidence.totals_are_open:
                values = {name: getattr(row, name, None) for name in FROM_DF}
                update = {name: v and significant(v, BLUNT_DIGITS) for name, v in values.items()}
            if update or (rule and rule.round_to):
                update[df] = None
        update["smallest_cell"] = None
        if isinstance(row, Estimate) and row.missing_information is not None:
            is_few = few_were_imputed(self.evidence.guard, self.evidence.result)
            update["missing_information"] = None if is_few else round(row.missing_information, 2)
        return row.model_copy(update={name: v for name, v in update.items() if hasattr(row, name)})


def _is_by_stratum(estimate: Estimate) -> bool:
    return estimate.kind == "within" or (estimate.kind == "other" and bool(estimate.level))


def hidden(estimate: Estimate) -> Estimate:
    labels = estimate.model_dump(include={"quantity", "variable", "level", "kind"})
    return HiddenEstimate(**labels, estimate=None)
