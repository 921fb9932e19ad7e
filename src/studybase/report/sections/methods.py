"""A methods section written from what ran, and the STROBE items that the report answers."""

from collections.abc import Iterator
from importlib.metadata import version

from studybase.disclosure.release import Release, Shown
from studybase.methods.catalog import method_of
from studybase.notes import listed
from studybase.report.document import Block, Heading, Paragraph, TableBlock, row
from studybase.report.ratios import exposure_contrasts
from studybase.report.sections import descriptions
from studybase.report.sections.additive import additive_text
from studybase.report.sections.estimators import estimator_text, fraction_text, variance_text
from studybase.report.sections.imputation import imputation_text
from studybase.report.sections.references import Citations
from studybase.report.sections.subgroups import subgroups_text
from studybase.study.model import Study
from studybase.study.source import Source, SubcohortDraw
from studybase.study.survey import Survey

REPLICATES = {
    "brr": "balanced repeated replication",
    "fay": "Fay",
    "jackknife": "jackknife",
    "bootstrap": "bootstrap",
    "sdr": "successive difference",
}


def methods(release: Release) -> Iterator[Block]:
    study, cite = release.study, Citations()
    yield Heading(text="Methods")
    yield Paragraph(text=" ".join([*_sources(study), *_variables(study)]))
    fitted = [shown for shown in release.analyses.values() if shown.result.status == "ok"]
    for shown in fitted:
        yield Paragraph(text=_analysis(study, shown, cite))
    closing = []
    if not all(shown.imputation and not shown.imputation.supplied for shown in fitted):
        unless = ", unless it was imputed" * any(shown.imputation for shown in fitted)
        closing.append(
            f"Each analysis left out people with a missing value in any of its variables{unless}."
        )
    if fitted:
        closing.append(
            "Confidence intervals are at 95%, and p-values are not adjusted for multiplicity."
        )
    if any(map(exposure_contrasts, fitted)):
        closing.append(f"E-values {cite('e-value')} gauge sensitivity to unmeasured confounding.")
    seed = f", with random seed {study.seed}" * any(
        each.impute or method_of(each).draws(study) for each in study.analyses.values()
    )
    yield Paragraph(text=" ".join([*closing, f"We used studybase {version('studybase')}{seed}."]))
    yield _strobe(release, fitted, cite)
    yield Heading(text="References", level=3)
    yield from (Paragraph(text=text, style="reference") for text in cite.listed())


def _sources(study: Study) -> Iterator[str]:
    def named(role: str) -> str:
        return listed(
            f"'{name}'" + (f" ({source.covers})" if source.covers else "")
            for name, source in study.sources.items()
            if source.role == role
        )

    if both := named("both"):
        yield f"Cases and {descriptions.controls_word(study)} came from {both}."
    if cases := named("cases"):
        yield f"Cases came from {cases}."
    if controls := named("controls"):
        stood = "everyone at risk" if study.represents == "population" else "the non-cases"
        yield f"Controls came from {controls}, and stood for {stood}."
    if study.period:
        yield f"The study period was {study.period}."
    if study.include:
        yield f"The criteria for inclusion were: {'; '.join(study.include)}."
    alike: dict[str, list[str]] = {}
    for name, source in study.sources.items():
        for text in _design(study, source):
            alike.setdefault(text, []).append(f"'{name}'")
    yield from (f"In {listed(names)}, {text}." for text, names in alike.items())


def _design(study: Study, source: Source) -> Iterator[str]:
    survey = source.survey or Survey()
    replicates = survey.replicates
    parts = {
        "weights": survey.weight,
        "strata": survey.strata,
        "clusters": survey.psu,
        "a finite population correction": survey.fpc,
    }
    features = [name for name, given in parts.items() if given]
    if replicates:
        features.append(f"{replicates.count} {REPLICATES[replicates.type]} replicate weights")
    if features:
        lonely = f" (lone clusters: {survey.lonely_psu})" * (survey.lonely_psu != "fail")
        yield f"the survey design had {listed(features)}{lonely}"
    if trim := survey.trim:
        limits = [f"{bound:,g}" for bound in (trim.lower, trim.upper) if bound]
        limits += [f"their {trim.quantile:g} quantile"] if trim.quantile else []
        yield f"the weights were trimmed at {listed(limits)}"
    if calibrate := survey.calibrate:
        names = descriptions.labels(study, calibrate.names)
        yield (
            f"the weights were calibrated to known totals of {names}"
            if calibrate.totals
            else f"the variance allowed for the published weights' calibration on {names}"
        )
    if survey.total:
        yield f"the weights were scaled to a total of {survey.total:,.0f}"
    if isinstance(source.subcohort, SubcohortDraw):
        yield "we drew the subcohort as a simple random sample"
    if source.origin:
        yield "time ran from each person's own origin"


def _variables(study: Study) -> Iterator[str]:
    for name, variable in study.variables.items():
        label = study.label(name)
        if variable.top_code is not None:
            yield f"We top-coded {label} at {variable.top_code:g} in every source."
        if variable.from_ and variable.cuts:
            cuts = listed(f"{cut:g}" for cut in variable.cuts)
            yield f"We made {label} by cutting {study.label(variable.from_)} at {cuts}."


def _analysis(study: Study, shown: Shown, cite: Citations) -> str:
    result = shown.result
    analysis = study.analyses[result.name]
    words = method_of(analysis).words
    sentences = [
        f"The analysis '{result.name}' ({words.design}) gives the "
        f"{descriptions.measure_text(shown)} for {study.label(analysis.exposure)}"
        f"{descriptions.conditions(study, analysis)}.",
        estimator_text(study, analysis, result, cite),
    ]
    if any(mark in analysis.formula for mark in "*:(/^"):
        sentences.append(f"The model's terms were {descriptions.one_line(analysis.formula)}.")
    if result.biased:
        sentences.append("This method is known to be biased, and is given for comparison only.")
    if result.comparisons:
        sentences.append(
            "As a check on the model, we tested the difference from a population-weighted fit."
        )
    if not words.states_variance or result.variance != "model":
        sentences.append(variance_text(study, analysis, result))
    if analysis.attributable:
        sentences.append(fraction_text(analysis, cite))
    if any(test.quantity == "trend" for test in result.tests):
        sentences.append("The test for trend took the exposure's levels as equally spaced.")
    sentences += [*additive_text(shown, cite), *subgroups_text(study, shown)]
    sentences += imputation_text(study, shown)
    return " ".join(sentences)


def _strobe(release: Release, fitted: list[Shown], cite: Citations) -> TableBlock:
    study = release.study
    analyses = [study.analyses[shown.result.name] for shown in fitted]
    has_criteria = any(a.match or a.calipers for a in analyses)
    is_matched = has_criteria or any(method_of(a).in_matched_sets for a in analyses)
    has_subgroups = any(a.where or a.by for a in analyses) or any(
        map(descriptions.modifiers, fitted)
    )
    has_cuts = any(variable.cuts for variable in study.variables.values())
    items = [
        ("4", "Study design", "Methods", fitted),
        ("5", "Dates of the study", "Methods", study.period),
        ("6a", "Eligibility, and sources of cases and controls", "Methods; Records", True),
        ("6b", "Matching criteria and controls per case", "Methods", has_criteria),
        ("7", "Exposures, confounders and modifiers", "Methods; Table 1", fitted),
        ("8", "Comparability of the sources", "Diagnostics", release.by_source),
        ("11", "Handling of quantitative variables", "Methods", has_cuts),
        ("12a", "Statistical methods and control of confounding", "Methods", fitted),
        ("12b", "Subgroups and interactions", "Methods", has_subgroups),
        ("12c", "Missing data", "Methods; Records", fitted),
        ("12d", "How matching was addressed", "Methods", is_matched),
        ("12e", "Sensitivity analyses", "Diagnostics (E-values)", fitted),
        ("13", "Numbers at each stage, reasons and a flow diagram", "Records", True),
        ("14", "Characteristics of participants, and missing values", "Table 1", True),
        ("15", "Numbers in each category of exposure", "Table 2", fitted),
        ("16a", "Unadjusted and adjusted estimates, with precision", "Table 2", fitted),
        ("16b", "Boundaries of categories", "Methods; Table 1", has_cuts),
        ("17", "Other analyses", "Results", len(fitted) > 1 or has_subgroups),
    ]
    return TableBlock(
        caption=f"Items of the STROBE checklist for case-control studies {cite('strobe')} that "
        "this report answers",
        header=["Item", "Topic", "Where"],
        rows=[row(*cells) for *cells, applies in items if applies],
        text_columns=3,
        footnote="The rest is for the authors, among it the rationale, the setting, how outcome "
        "and exposure were measured, sources of bias, study size, discussion and funding.",
    )
