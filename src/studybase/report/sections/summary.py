"""The opening: the main estimate, warnings, and the analyses side by side."""

from collections import defaultdict
from collections.abc import Iterator

from studybase.disclosure.release import Release, Shown
from studybase.disclosure.screening import HiddenEstimate
from studybase.methods.catalog import method_of
from studybase.methods.density import FULL, PAIRS, SAMPLE
from studybase.phrases import listed
from studybase.report.document import (
    Block,
    ForestFigure,
    ForestRow,
    Heading,
    Paragraph,
    RateFigure,
    TrendFigure,
)
from studybase.report.formatting import analysis_text, capital, estimate_text
from studybase.report.interactions import partners, placed_contrasts, variables_of, with_place
from studybase.report.ratios import Contrast, exposure_contrasts
from studybase.report.sections import descriptions
from studybase.report.sections.definitions import case_definition
from studybase.report.sections.forests import forest_parts, forest_point
from studybase.report.sections.indirect import indirect_finding
from studybase.report.sections.joinpoints import trend_finding
from studybase.report.sections.matching import beside_pairs
from studybase.report.sections.overview import overview
from studybase.report.sections.rate_figure import observed, rate_figure
from studybase.report.sections.rate_findings import IN_A_SENTENCE, annual_change, rate_findings
from studybase.report.sections.warnings import open_warnings
from studybase.report.terms import term_text, unit_text
from studybase.study.disclosure import PRESETS, Disclosure

BIAS_WARNING = "Biased method, shown for comparison only."


def main_analysis(release: Release) -> Shown | None:
    """The first analysis that has an estimate and is not biased, or else the nearest to that."""

    def faults(shown: Shown) -> tuple[bool, bool, bool]:
        return shown.result.status != "ok", shown.result.biased, _is_blank(shown)

    return min(release.analyses.values(), key=faults, default=None)


def _is_blank(shown: Shown) -> bool:
    contrasts = exposure_contrasts(shown)
    return bool(contrasts) and all(each.estimate.estimate is None for each in contrasts)


def first_figure(release: Release) -> RateFigure | TrendFigure | None:
    """Where the main analysis is of rates, its figure of them, or else the next analysis's."""
    main = main_analysis(release)
    if not main or not rate_findings(release.study, main):
        return None
    figures = (rate_figure(release.study, each) for each in (main, *descriptions.fitted(release)))
    return next(filter(None, figures), None)


def headlines(release: Release) -> list[str]:
    main = main_analysis(release)
    ordered = sorted(release.analyses.values(), key=lambda shown: shown is not main)
    lines = [
        f"{analysis_text(shown)}: {'; '.join(_findings(release, shown))}"
        for shown in ordered
        if shown.result.status == "ok"
    ]
    if count := len(open_warnings(release)):
        warnings = f"{count} warnings" if count > 1 else "warning"
        lines.append(f"Read the {warnings} at the top of the report.")
    return lines


def disclosure_text(rule: Disclosure | None) -> str:
    if not rule:
        return "Disclosure control is off: every count is exact, however small."
    parts = []
    if rule.suppress_below:
        parts.append(
            f"Counts below {rule.threshold} are hidden, with the other counts and the estimates "
            "that would give them away; ≈ marks a count shown only roughly for that reason. "
            "An estimate may lose digits or its interval, and a warning may be left out."
        )
    if rule.round_to:
        parts.append(f"Counts are rounded to the nearest {rule.round_to}, so they may not add up.")
    preset = f" ({PRESETS[rule.preset].title})" if rule.preset else ""
    return f"Disclosure control is on{preset}. {' '.join(parts)}"


def summary(release: Release) -> Iterator[Block]:
    yield Paragraph(text=_opening(release), style="lead")
    yield Paragraph(text=case_definition(release.study))
    yield from open_warnings(release)
    yield from beside_pairs(release)
    blocks: list[Block] = [*filter(None, [first_figure(release)])]
    blocks += [*overview(release), *_forests(release)]
    if blocks:
        yield Heading(text="Main estimates")
        yield from blocks
    methods = [
        method_of(release.study.analyses[name])
        for name, shown in release.analyses.items()
        if shown.result.status == "ok" and not shown.result.biased
    ]
    if len({each.draws_controls or each.is_pairwise for each in methods if each.has_risk_sets}) > 1:
        yield Paragraph(
            text=f"Drawn controls or all pairs (methods '{SAMPLE.name}' and '{PAIRS.name}') and "
            f"whole risk sets (method '{FULL.name}') estimate the same ratio only if the model is "
            "right. Otherwise they average over people differently, as sample and population "
            "weights do, so a clear gap between them points to a missing term or interaction."
        )


def _opening(release: Release) -> str:
    main = main_analysis(release)
    if not main:
        return "This study has no analyses yet, so the report only describes its records."
    if main.result.status != "ok":
        return "No analysis could be fitted, so there is no estimate."
    analysis = release.study.analyses[main.result.name]
    study, findings = release.study, _findings(release, main)
    modifiers = descriptions.labels(study, variables_of(partners(main, analysis.exposure)))
    said = [f"adjusted for {modifiers}"]
    if rate_findings(study, main):
        said += [
            descriptions.denominator_text(analysis),
            descriptions.standard_text(study, analysis),
        ]
        if analysis.where:  # it holds for every sentence, so it comes with the first
            said.append(descriptions.limit_text(study, analysis.where))
            findings[0] += f", {said[-1]}"
    parts = [] if _is_blank(main) else descriptions.condition_parts(study, analysis)
    parts = [each for each in parts if each not in said] + descriptions.corrections(study, main)
    findings[-1] = ", ".join([findings[-1], *parts])
    sizes = descriptions.sizes_text(release.study, main)
    return (
        f"{BIAS_WARNING + ' ' if main.result.biased else ''}"
        f"{'. '.join(map(capital, findings))}. This is from the analysis "
        f"'{main.label}'{', of ' + sizes if sizes else ''}."
    )


def _findings(release: Release, shown: Shown) -> list[str]:
    """Any rates, and then the comparison, as clauses."""
    study, found = release.study, rate_findings(release.study, shown)
    if method_of(study.analyses[shown.result.name]).is_trend:
        found.append(trend_finding(study, shown))
    elif finding := indirect_finding(study, shown):
        found.append(finding)
    elif shown.result.exposure:
        found.append(annual_change(study, shown) or _ratio_finding(release, shown, not found))
    return found


def _ratio_finding(release: Release, shown: Shown, names_outcome: bool) -> str:
    study, contrasts = release.study, placed_contrasts(release.study, shown)
    measure = descriptions.measure_text(shown)
    if names_outcome:
        measure += descriptions.of_outcome(study)
    elif observed(study, shown) == "standardized_rate":
        measure = f"standardized {measure}"
    exposure, table = shown.result.exposure, descriptions.table2_name(release, shown.result.name)
    terms = {each.term for each in contrasts}
    has_curve = any(curve.variable == exposure for curve in shown.result.curves)
    if has_curve and len({each.term for each in exposure_contrasts(shown)}) != 1:
        return f"the {measure} for {study.label(exposure)} varies with its value (see the curve)"
    if len(terms) != 1:
        return f"no single {measure} sums up {study.label(exposure)}; see {table}"
    subject = f"the {measure} for {term_text(study, contrasts[0].term)}"
    known = [each for each in contrasts if not isinstance(each.estimate, HiddenEstimate)]
    if not known:
        return f"{subject} is hidden by disclosure control"
    has_one_level = len({each.level for each in contrasts}) == 1
    named = [
        estimate_text(each.estimate, "95% CI " if each is known[0] else "")
        + ("" if has_one_level else f" for {each.level}")
        + each.place
        for each in known
    ]
    named = named if len(named) <= IN_A_SENTENCE else named[: IN_A_SENTENCE - 1]
    rest = f" (the others are in {table})" if len(named) < len(contrasts) else ""
    against = f" (against {known[0].reference})" if known[0].reference else ""
    compared = f" ({descriptions.comparison_text(known[0])})" if has_one_level else against
    return f"{subject}{compared} was {listed(named)}{rest}"


def _forests(release: Release) -> Iterator[ForestFigure]:
    study = release.study
    found = [(s, c) for s in release.analyses.values() for c in placed_contrasts(study, s)]
    measures = list(dict.fromkeys(descriptions.measure_text(shown) for shown, _ in found))
    rows = _forest_rows(release, found, is_mixed=len(measures) > 1)
    measure = measures[0] if len(measures) == 1 else "ratio"
    yield from forest_parts(
        rows,
        lambda number: "forest" if number == 1 else f"forest-{number}",
        f"{capital(measure)}s{descriptions.of_outcome(study)} with 95% confidence intervals, on a "
        "logarithmic scale.",
        capital(measure),
    )


def _forest_rows(
    release: Release, found: list[tuple[Shown, Contrast]], is_mixed: bool
) -> list[ForestRow]:
    """Analyses under each level, to compare them; or levels under each analysis, if fewer rows."""
    study = release.study
    by_level: dict[str, list[ForestRow]] = defaultdict(list)
    by_analysis: dict[str, list[ForestRow]] = defaultdict(list)
    for shown, contrast in found:
        name = with_place(analysis_text(shown), contrast.place)
        name += f", {descriptions.measure_text(shown)}" if is_mixed else ""
        point = forest_point(name, contrast.estimate, shown.result.biased)
        by_level[descriptions.contrast_text(study, contrast)].append(point)
        against = f" (against {contrast.reference})" if contrast.reference else ""
        by_analysis[f"{name}: {term_text(study, contrast.term)}{against}"].append(
            point.model_copy(update={"label": contrast.level or unit_text(contrast.term)})
        )
    is_long = len(by_level) > 6 or all(len(points) == 1 for points in by_level.values())
    groups = by_analysis if is_long and len(by_analysis) < len(by_level) else by_level
    return [
        each
        for heading, points in groups.items()
        for each in (ForestRow(label=heading, is_heading=True), *points)
    ]
