"""An analysis's estimator, variance and fractions, in the words of a methods section."""

from studybase.analysis.result import AnalysisResult
from studybase.methods.catalog import method_of
from studybase.methods.rates.words import RATES
from studybase.methods.results import LimitsKind
from studybase.methods.words import Subject
from studybase.report.formatting import quantity_text
from studybase.report.sections.references import Citations
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.areas import MOST_REFITS


def estimator_text(
    study: Study, analysis: Analysis, result: AnalysisResult, cite: Citations
) -> str:
    method = method_of(analysis)
    subject = Subject(
        study,
        analysis,
        measures=f"{quantity_text(result.measure)}s",
        by_model=result.variance == "model",
        has_later_cases=method.has_later_cases(study.represents),
        cite=cite,
        limits=_limits(result),
        chances={e.chance for each in result.with_subgroups for e in each.estimates if e.chance},
    )
    return method.words.paragraph(subject)


def _limits(result: AnalysisResult) -> dict[str, set[LimitsKind]]:
    found: dict[str, set[LimitsKind]] = {}
    for each in (e for part in result.with_subgroups for e in part.estimates):
        if each.kind == "rate" and each.conf_high is not None:
            found.setdefault(each.quantity, set()).add(each.limits)
    return found


def variance_text(study: Study, analysis: Analysis, result: AnalysisResult) -> str:
    if result.variance == "model":
        ignored = ", ignoring the weights and the survey design" if study.is_weighted else ""
        return f"Variances were model-based{ignored}."
    if analysis.cluster:
        return _cluster_text(study, analysis)
    surveys = [source.survey for source in study.sources.values() if source.survey]
    is_sampled = surveys or any(source.family for source in study.sources.values())
    is_counted = any("gamma" in kinds for name, kinds in _limits(result).items() if name in RATES)
    if method_of(analysis).has_rates and (is_counted or not is_sampled):
        if analysis.is_overall or method_of(analysis).is_trend:
            return ""
        how = "refitting" if result.variance == "refit" else "linearization"
        return f"We took the other intervals from the normal distribution, with variances by {how}."
    how = "by linearization"
    if result.variance == "refit":
        how = "by refitting to each set of replicate weights"
        if not any(survey.replicates for survey in surveys):
            how = "by the jackknife, deleting one sampling unit at a time"
    allowed = ", allowing for the survey design" if surveys else ""
    reuse = corrected = ""
    if method_of(analysis).draws_controls:
        reuse = " We allowed in the variance for the reuse of controls between sets."
    if analysis.small_sample:
        corrected = (
            " As a small-sample correction, each record's influence was divided by one minus its "
            "leverage."
        )
    return (
        f"Variances were estimated {how}{allowed}, and intervals used the t distribution with "
        f"Satterthwaite's degrees of freedom.{reuse}{corrected}"
    )


def _cluster_text(study: Study, analysis: Analysis) -> str:
    label = study.label(str(analysis.cluster))
    sentences = [
        f"Variances allowed for clustering by {label}, by a jackknife that left out each cluster's "
        "cases and their comparison group together, and intervals used the t distribution with "
        "one degree of freedom fewer than there were clusters.",
        f"With over {MOST_REFITS} clusters, the effect of leaving out a small one was linearized.",
    ]
    if any(source.survey or source.family for source in study.sources.values()):
        sentences.append(
            "Where a sampling unit spanned clusters, we added the covariance between them, and "
            "took the design's degrees of freedom if they were fewer."
        )
    if method_of(analysis).draws_controls:
        sentences.append("The controls that had been drawn were kept in each replicate.")
    return " ".join([*sentences, "No variance was less than it would be without clustering."])


def fraction_text(analysis: Analysis, cite: Citations) -> str:
    source = cite(method_of(analysis).words.fraction_source)
    return (
        "Attributable fractions were calculated from the ratios and the cases' exposure "
        f"{source}, with intervals on the scale of log(1 − fraction)."
    )
