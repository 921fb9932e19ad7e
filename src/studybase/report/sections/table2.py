"""An analysis's part of Table 2: counts, with crude and adjusted ratios."""

from dataclasses import dataclass, field
from itertools import groupby

from studybase.disclosure.release import Release, Shown
from studybase.methods.catalog import method_of
from studybase.methods.results import Factors
from studybase.phrases import listed
from studybase.report.analysed import available, in_fit
from studybase.report.document import (
    Row,
    TableBlock,
    group_row,
    grouped,
    level_row,
    number_row,
    row,
)
from studybase.report.formatting import (
    analysis_text,
    capital,
    estimate_text,
)
from studybase.report.interactions import (
    at_reference,
    holds_for_nobody,
    interaction_text,
    model_terms,
    partners,
    placed_contrasts,
    typical_contrasts,
    variables_of,
)
from studybase.report.ratios import Contrast, RatioRow, in_order, ratio_rows
from studybase.report.sections import descriptions
from studybase.report.sections.records import share_text
from studybase.report.sections.significance import joint_p, p_cell, tests_text
from studybase.report.sections.summary import BIAS_WARNING, main_analysis
from studybase.report.terms import level_text, term_text, unit_text
from studybase.study.model import Study

REFERENCE = "1 (reference)"


def has_crude(study: Study, shown: Shown) -> bool:
    """Whether there are crude ratios that differ from the analysis's own."""
    analysis = study.analyses[shown.result.name]
    method = method_of(analysis)
    is_pooled = method.is_table and (
        bool(analysis.strata or analysis.standardize) or method.in_matched_sets
    )
    is_adjusted = len(analysis.formula_variables) > 1 or is_pooled
    return is_adjusted and any(each.crude for each in ratio_rows(shown))


@dataclass
class Earlier:
    """What the parts of Table 2 have shown so far, which a later part does not repeat."""

    notes: set[str] = field(default_factory=set)
    terms: dict[tuple[Factors | str, ...], str] = field(
        default_factory=dict
    )  # from counts to their table

    def first_with(self, shown: Shown, term: Factors, rows: list[RatioRow], table: str) -> str:
        """The first part with this term in the same people, which may be `table` itself."""
        counts = (share_text(share) for each in rows for share in each.shares.values())
        return self.terms.setdefault((term, *available(shown).values(), *counts), table)


def table2(release: Release, shown: Shown, earlier: Earlier) -> TableBlock:
    study, result = release.study, shown.result
    analysis, with_crude = study.analyses[result.name], has_crude(study, shown)
    names = {"cases": "Cases", "controls": capital(descriptions.controls_word(study, analysis))}
    weighted = [group for group in shown.columns if descriptions.is_weighted(study, shown, group)]
    header = [f"{names[g]}\nn ({'weighted ' if g in weighted else ''}%)" for g in shown.columns]
    measure = descriptions.measure_text(shown)
    is_standardized = analysis.standardize and method_of(analysis).is_table
    adjusted = "Standardized" if is_standardized else "Adjusted"
    kinds = [f"Crude {measure}", f"{adjusted} {measure}"] if with_crude else [capital(measure)]
    header = ["", *header, *(f"{kind}\n(95% CI)" for kind in kinds), "p"]
    totals = {"Available": available(shown), "Analysed": in_fit(study, shown)}
    if totals["Available"] == totals["Analysed"]:
        del totals["Available"]
    rows = [row(title, *own.values(), *[""] * (len(kinds) + 1)) for title, own in totals.items()]
    body = _Body(study, shown, with_crude)
    name = descriptions.table2_name(release, result.name)
    terms = {term: list(own) for term, own in groupby(ratio_rows(shown), lambda e: e.term)}
    first = {term: earlier.first_with(shown, term, own, name) for term, own in terms.items()}
    left_out = {term: table for term, table in first.items() if _is_plain_covariate(shown, term)}
    if name in left_out.values() or shown is main_analysis(release):
        left_out = {}
    for term in (term for term in terms if term not in left_out):
        rows += body.term_rows(term, terms[term])
    rows += body.curved_rows()
    general = [text for text in _explanations(study, shown) if text not in earlier.notes]
    earlier.notes.update(general)
    notes = [*_particulars(study, shown, bool(left_out)), *_left_out_text(study, left_out)]
    return TableBlock(
        caption=f"{name}. {capital(measure)}s"
        f"{descriptions.of_outcome(study)}, from '{analysis_text(shown)}'",
        header=header,
        rows=rows,
        footnote=" ".join([*notes, *tests_text(study, shown), *general]),
    )


def _is_plain_covariate(shown: Shown, term: Factors) -> bool:
    names = variables_of(term)
    return shown.result.exposure not in names and not any(partners(shown, n) for n in names)


def _left_out_text(study: Study, tables: dict[Factors, str]) -> list[str]:
    """`tables` has, for each covariate, the part that shows it in the same people."""
    text = (
        f"For {listed(term_text(study, term) for term in tables)}, the ratios are in table2.csv "
        f"and the people are those of {listed(dict.fromkeys(tables.values()))}."
    )
    return [text] if tables else []


@dataclass(frozen=True)
class _Body:
    study: Study
    shown: Shown
    with_crude: bool

    @property
    def _splines(self) -> list[Factors]:
        found = (each.term for each in self.shown.result.estimates if each.kind == "basis")
        return list(dict.fromkeys(found))

    def term_rows(self, term: Factors, own: list[RatioRow]) -> list[Row]:
        """A term that interacts has its counts, which are of everyone, apart from its ratios."""
        study, shown = self.study, self.shown
        label, names = term_text(study, term), variables_of(term)
        place = at_reference(study, shown, names[0]) if len(term) == 1 else ""
        if len(term) > 1 and (meaning := interaction_text(study, shown, [e.of for e in own])):
            label += f" ({meaning})"
        if len(term) > 1 and holds_for_nobody(shown, term):
            return [number_row(term_text(study, term), *self._only("in table2.csv", ""))]
        if not place:
            return self._block(label, own, self._joint_p(term))
        rows = []
        if any((each.level and each.shares) or each.crude for each in own):
            rows += self._block(f"{label}, in everyone", own, with_ratios=False)
        if names == [shown.result.exposure]:
            contrasts = [each for each in placed_contrasts(study, shown) if each.term == term]
            return rows + self._placed(label, contrasts)
        first = own[0].level if own[0].is_reference else ""
        if holds_for_nobody(shown, term):
            is_first = term == next(t for t in model_terms(shown) if variables_of(t) == names)
            typical = typical_contrasts(study, shown, term, first) if is_first else []
            has_levels = any(each.level for each in typical)  # which a curve's values count as
            return rows + self._placed(study.label(names[0]) if has_levels else label, typical)
        return rows + self._placed(
            label, [Contrast(term, e.level, first, e.ratio, place) for e in own if e.ratio]
        )

    def _block(
        self, label: str, own: list[RatioRow], of_all: str = "", with_ratios: bool = True
    ) -> list[Row]:
        rows = []
        for each in in_order(self.study, own):
            shares = [share_text(share) if each.level else "" for share in each.shares.values()]
            crude, ratio, p_value = (
                *map(estimate_text, (each.crude, each.ratio)),
                p_cell(each.ratio),
            )
            if each.is_reference:
                crude, ratio, p_value = REFERENCE, REFERENCE, ""
            cells = shares or [""] * len(self.shown.columns)
            if self.with_crude:
                cells.append(crude)
            cells += [ratio, p_value] if with_ratios else ["", ""]
            if each.level:
                rows.append(level_row(level_text(each.of), *cells))
            elif each.ratio:
                rows.append(number_row(f"{label}, {unit_text(each.term)}", *cells))
        if not own[0].level:
            return rows
        return [number_row(label, *self._only("", of_all)) if of_all else group_row(label), *rows]

    def _placed(self, label: str, contrasts: list[Contrast]) -> list[Row]:
        """Rows for ratios under an interaction: grouped by place, or by comparison if only one."""
        is_one = len({each.level for each in contrasts}) == 1
        rows = []
        for each in contrasts:
            compared, place = descriptions.comparison_text(each), each.place.strip()
            heading, name = (compared, capital(place)) if is_one else (place, compared)
            cells = self._only(estimate_text(each.estimate), p_cell(each.estimate))
            rows.append((f"{label}, {heading}", name, *cells))
        return grouped(rows)

    def curved_rows(self) -> list[Row]:
        """A spline has a test and a curve. Its coefficients mean nothing to a reader."""
        study, result = self.study, self.shown.result
        drawn, rows = {curve.variable for curve in result.curves}, []
        for term in self._splines:
            text = "see the curve" if len(term) == 1 and variables_of(term)[0] in drawn else ""
            cells = self._only(text, self._joint_p(term, least_df=1))
            rows.append(number_row(term_text(study, term), *cells))
        in_terms = {each.term for each in ratio_rows(self.shown)}
        contrasts = [e for e in placed_contrasts(study, self.shown) if e.term not in in_terms]
        return rows + self._placed(study.label(result.exposure), contrasts)

    def _only(self, ratio: str, p_value: str) -> list[str]:
        return [*[""] * (len(self.shown.columns) + self.with_crude), ratio, p_value]

    def _joint_p(self, term: Factors, least_df: int = 2) -> str:
        return joint_p(self.shown, "wald", term, least_df)


def _particulars(study: Study, shown: Shown, is_abridged: bool) -> list[str]:
    adjusted = "" if is_abridged else "each variable adjusted for the others"
    conditions = descriptions.condition_parts(study, study.analyses[shown.result.name], adjusted)
    conditions += descriptions.corrections(study, shown)
    parts = [BIAS_WARNING] if shown.result.biased else []
    if conditions:
        parts.append(f"{capital(', '.join(conditions))}.")
    if method_of(study.analyses[shown.result.name]).has_subcohort:
        parts.append("The non-cases are those of the subcohort.")
    intercepts = [each for each in shown.result.estimates if each.quantity == "intercept"]
    if len(intercepts) == 1:
        parts.append(f"Intercept, on the logarithmic scale: {estimate_text(intercepts[0])}.")
    if not shown.result.biased and any(remark.is_open for remark in shown.remarks):
        parts.append("Read the warnings about this analysis at the top of the report.")
    return parts


def _explanations(study: Study, shown: Shown) -> list[str]:
    analysis, with_crude = study.analyses[shown.result.name], has_crude(study, shown)
    method, parts = method_of(analysis), []
    if with_crude and method.is_table:
        ignored = "standard" if analysis.standardize else "matching"
        parts.append(f"Crude ratios ignore the {'strata' if analysis.strata else ignored}.")
    elif with_crude:
        has_strata = analysis.strata and method.conditions_on_strata
        kept = "strata" if has_strata else "matching"
        is_kept = analysis.match or analysis.calipers or has_strata or method.in_matched_sets
        parts.append(
            "Crude ratios are from the same method with one variable at a time"
            + (f", keeping the {kept}." if is_kept else ".")
        )
    if in_fit(study, shown) != available(shown):
        parts.append(
            "The counts by level are of everyone available. Those analysed were in a comparison: "
            "cases with a control, and controls drawn or at risk for a case."
        )
    terms = model_terms(shown)
    has_joint = any(joint_p(shown, "wald", term, least_df=2) for term in terms)
    if has_joint:
        parts.append("The p-value beside a variable's name is of a Wald test of all its terms.")
    is_f = any(test.denominator_df for test in shown.result.tests)
    if is_f and (has_joint or any(tests_text(study, shown))):
        parts.append("Tests allow for the design's degrees of freedom, by an F distribution.")
    return parts
