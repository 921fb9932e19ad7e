"""A methods section written from what ran."""

import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version

from studybase.disclosure.release import Release, Shown
from studybase.methods.catalog import method_of
from studybase.phrases import listed
from studybase.report.document import Block, Heading, Paragraph
from studybase.report.formatting import capital
from studybase.report.interactions import placed_contrasts
from studybase.report.ratios import population_weighted
from studybase.report.sections import descriptions
from studybase.report.sections.additive import additive_text
from studybase.report.sections.definitions import case_definition, eligibility
from studybase.report.sections.estimators import estimator_text, fraction_text, variance_text
from studybase.report.sections.imputation import imputation_text
from studybase.report.sections.interventions import interventions_text
from studybase.report.sections.misclassification import misclassification_text
from studybase.report.sections.rates import by_level
from studybase.report.sections.references import Citations
from studybase.report.sections.significance import has_trend
from studybase.report.sections.strobe import strobe
from studybase.report.sections.subgroups import subgroups_text
from studybase.study.model import Study
from studybase.study.source import Source, SubcohortDraw
from studybase.study.survey import Survey
from studybase.study.year_columns import by_written_name

REPLICATES = {
    "brr": "balanced repeated replication",
    "fay": "Fay",
    "jackknife": "jackknife",
    "bootstrap": "bootstrap",
    "sdr": "successive difference",
}
LONE_CLUSTERS = {
    "adjust": "was compared with the overall mean",
    "average": "was given the other strata's average variance",
    "certainty": "added no variance",
    "remove": "added no variance",
}
# Not at every full stop, since a label may hold one.
_SENTENCE_START = re.compile(r"(?<=\.) (?=We |As a )")


def methods(release: Release) -> Iterator[Block]:
    study, cite, fitted = release.study, Citations(), descriptions.fitted(release)
    sources = [case_definition(study), *eligibility(study), *_designs(study), *_variables(study)]
    paragraphs = [" ".join(sources), *_analyses(study, fitted, cite), _closing(study, fitted, cite)]
    yield Heading(text="Methods")
    yield from (Paragraph(text=cite.numbered(text)) for text in paragraphs)
    yield strobe(release, cite.numbered(cite("strobe")))
    yield Heading(text="References", level=3)
    yield from (Paragraph(text=text, style="reference") for text in cite.listed())


def _closing(study: Study, fitted: list[Shown], cite: Citations) -> str:
    closing = []
    is_of_people = descriptions.counted(study) == "people"
    if not all(shown.imputation and not shown.imputation.supplied for shown in fitted):
        unless = ", unless it was imputed" if any(shown.imputation for shown in fitted) else ""
        each = "Each" if len(study.analyses) > 1 else "The"
        closing.append(
            f"{each} analysis left out {'people' if is_of_people else 'records'} with a missing "
            f"value in any of its variables{unless}."
        )
    if any(shown.result.exposure for shown in fitted):
        closing.append(
            "Confidence intervals are at 95%, and p-values are not adjusted for multiplicity."
        )
    elif fitted:
        closing.append("Confidence intervals are at 95%.")
    if any(placed_contrasts(study, shown) for shown in fitted):
        closing.append(f"E-values {cite('e-value')} gauge sensitivity to unmeasured confounding.")
    is_random = any(each.impute or method_of(each).draws(study) for each in study.analyses.values())
    seed = f", with random seed {study.seed}" if is_random else ""
    return " ".join([*closing, f"We used studybase {version('studybase')}{seed}."])


def _designs(study: Study) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for name, waves in by_written_name(study).items():
        for text in _design(study, study.sources[waves[0]]):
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
        features.append(f"{replicates.count} replicate weights ({REPLICATES[replicates.type]})")
    if features:
        lone = LONE_CLUSTERS.get(survey.lonely_psu)
        lonely = f", and a cluster that was alone in its stratum {lone}" if lone else ""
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


def _analyses(study: Study, fitted: list[Shown], cite: Citations) -> Iterator[str]:
    """Each sentence stands once: first what the analyses share, and then how each differs."""
    users: dict[str, list[str]] = {}
    for shown in fitted:
        for sentence in dict.fromkeys(_sentences(study, shown, cite)):
            users.setdefault(sentence, []).append(shown.result.name)
    shared: dict[tuple[str, ...], list[str]] = {}
    for sentence, names in users.items():
        shared.setdefault(tuple(names), []).append(sentence)
    groups = sorted(shared.items(), key=lambda pair: -len(pair[0]))
    paragraphs = [_in(study, group, own) for group, own in groups if len(own) > 1]
    # Lone sentences share a paragraph.
    paragraphs.append(" ".join(_in(study, group, own) for group, own in groups if len(own) == 1))
    models = " ".join(_models(study, fitted))
    if rates := " ".join(_rates(study, fitted)):
        paragraphs.insert(0, f"{rates} {models}".strip())
    else:
        paragraphs.insert(1, models)
    yield from filter(None, paragraphs)


def _in(study: Study, names: tuple[str, ...], sentences: list[str]) -> str:
    text = " ".join(sentences)
    if len(study.analyses) == 1:
        return text
    return f"In {descriptions.which(study, names)}, {text[0].lower()}{text[1:]}"


def _models(study: Study, fitted: list[Shown]) -> Iterator[str]:
    """What every model allowed for, and then what only some did."""
    parts = {each.result.name: _model_parts(study, each) for each in fitted}
    common = [p for p in next(iter(parts.values()), []) if all(p in own for own in parts.values())]
    if common:
        yield _model(study, list(parts), common)
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, own in parts.items():
        if rest := tuple(part for part in own if part not in common):
            alike.setdefault(rest, []).append(name)
    yield from (_model(study, names, own, bool(common)) for own, names in alike.items())


def _model_parts(study: Study, shown: Shown) -> list[str]:
    analysis = study.analyses[shown.result.name]
    parts = descriptions.condition_parts(study, analysis) + descriptions.forms(study, shown)
    said = descriptions.denominator_text(analysis), descriptions.standard_text(study, analysis)
    parts = [each for each in parts if each not in said]  # they have sentences of their own
    if not parts and (analysis.is_overall or analysis.standardize):
        return []
    return [f"done {p}" if p == descriptions.IN_SETS else p for p in parts] or ["unadjusted"]


def _model(study: Study, names: list[str], parts: Sequence[str], also: bool = False) -> str:
    subject, verb = descriptions.which(study, names), "was"
    if len(study.analyses) == 1:
        subject = "the analysis"
    elif len(names) == 1:
        subject = f"the analysis {subject}"
    elif len(names) == len(study.analyses) == 2:
        verb = "were"
    elif not descriptions.are_most(study, names):
        subject, verb = f"the analyses {subject}", "were"
    *first, last = parts
    clauses = ", ".join([*first, f"and {last}" if first else last])
    return f"{capital(subject)} {verb} {'also ' if also else ''}{clauses}."


def _rates(study: Study, fitted: list[Shown]) -> Iterator[str]:
    """What the analyses of rates estimated, which comes before how."""
    alike: dict[str, list[str]] = {}
    for shown in fitted:
        if method_of(analysis := study.analyses[shown.result.name]).has_rates:
            rates = f"{descriptions.of_outcome(study)} {analysis.rate_unit}"
            text = f"We estimated the overall rate{rates}."
            exposure = study.label(analysis.exposure)
            if by_level(study, shown):
                text = f"We estimated rates{rates}, overall and by {exposure}."
            elif exposure:
                text = f"We estimated the overall rate{rates}, and rate ratios for {exposure}."
            alike.setdefault(text, []).append(shown.result.name)
    return (_in(study, tuple(names), [text]) for text, names in alike.items())


def _sentences(study: Study, shown: Shown, cite: Citations) -> list[str]:
    result = shown.result
    analysis = study.analyses[result.name]
    words = method_of(analysis).words
    sentences = [estimator_text(study, analysis, result, cite)]
    if not method_of(analysis).has_rates:
        measure = descriptions.measure_text(shown) + descriptions.of_outcome(study)
        exposure = study.label(analysis.exposure)
        sentences.insert(0, f"The measure was the {measure} for {exposure} ({words.design}).")
    if denominator := analysis.denominator:
        sentences.append(
            f"We counted {denominator.unit} in place of person-years: each person's weight was "
            f"multiplied by their {denominator.unit} a {denominator.every} "
            f"({study.label(denominator.amount)}), taken over a year. Those with none stayed in "
            "the sample."
        )
    if result.biased:
        sentences.append("The method is known to be biased, and is given for comparison only.")
    if population_weighted(shown):
        sentences.append(
            "As a check on the model, we tested the difference from a population-weighted fit."
        )
    if not words.states_variance or result.variance != "model":
        sentences.append(variance_text(study, analysis, result))
    if analysis.attributable:
        sentences.append(fraction_text(analysis, cite))
    sentences += interventions_text(analysis)
    if has_trend(study, result.tests):
        sentences.append("The test for trend took the exposure's levels as equally spaced.")
    sentences += [*additive_text(shown, cite), *subgroups_text(study, shown)]
    sentences += misclassification_text(study, analysis) + imputation_text(study, shown)
    return [each for text in sentences if text for each in _SENTENCE_START.split(text)]
