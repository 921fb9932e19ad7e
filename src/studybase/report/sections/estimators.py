"""What each design and method does, in the words of a methods section."""

from studybase.analysis.result import AnalysisResult
from studybase.report.formatting import quantity_text
from studybase.report.sections.descriptions import labels
from studybase.report.sections.references import Citations
from studybase.study.analysis import Analysis
from studybase.study.model import Study


def estimator_text(
    study: Study, analysis: Analysis, result: AnalysisResult, cite: Citations
) -> str:
    measure = f"{quantity_text(result.measure)}s"
    if analysis.is_table:
        return _table(study, analysis, result, cite)
    if analysis.design == "density":
        return _risk_sets(study, analysis, cite)
    if analysis.design == "cumulative":
        return f"We estimated {measure} by {_logistic(study, analysis, cite)}."
    if analysis.design == "matched":
        return (
            "We estimated odds ratios by conditional logistic regression within the matched sets, "
            "with the exact conditional likelihood."
        )
    if analysis.design == "case-cohort":
        return _case_cohort(analysis, cite)
    return _families(study, analysis, cite)


def _ties(analysis: Analysis) -> str:
    return f"{analysis.ties.capitalize()}'s method for ties"


def _risk_sets(study: Study, analysis: Analysis, cite: Citations) -> str:
    text = "Each case's risk set held the people at risk at the time of its event"
    if any(source.covers for source in study.sources.values()):
        text += ", from the survey wave that covered that time"
    if study.has_later_cases(analysis):
        text += ", together with cases whose event came no earlier"
    if analysis.method == "full":
        weighted = f"weighted Cox partial likelihood {cite('binder')}" if study.is_weighted else ""
        return (
            f"{text}. We estimated rate ratios from the whole risk sets, by the "
            f"{weighted or 'Cox partial likelihood'}, with {_ties(analysis)}."
        )
    chance = {
        "sample": "with probability proportional to weight",
        "replicate": "with probability proportional to weight, rounded to whole people",
    }.get(analysis.method if study.is_weighted else "", "with equal probability")
    number = analysis.controls_per_case
    text += (
        f". We drew {'one control' if number == 1 else f'up to {number} controls'} from each risk "
        f"set {chance}, with replacement between sets, and estimated rate ratios by conditional "
        "logistic regression"
    )
    if analysis.method == "model":
        text += ", multiplying each control's term by its weight"
    return f"{text} {cite('li')}." if study.is_weighted else f"{text}."


def _logistic(study: Study, analysis: Analysis, cite: Citations) -> str:
    if analysis.method == "unweighted":
        return "unweighted logistic regression"
    strata = labels(study, analysis.strata)
    within = f"rescaled to the numbers of cases and of controls within each stratum of {strata}"
    weights = {
        "population-weights": "as they stand for the population",
        "sample-weights": "rescaled to sum to the numbers of cases and of controls",
        "effective-weights": "rescaled to the effective sample sizes of cases and of controls",
        "ratio-weights": f"rescaled so that the controls' total was {analysis.ratio or 1:g} times "
        "the cases'",
        "stratified-weights": f"{within}, and an intercept for each stratum",
        "offset": f"{within}, and an offset that undoes the rescaling",
    }[analysis.method]
    if not study.is_weighted and analysis.method in ("population-weights", "sample-weights"):
        return "logistic regression"
    return f"weighted logistic regression, with the weights {weights} {cite('scott')}"


def _table(study: Study, analysis: Analysis, result: AnalysisResult, cite: Citations) -> str:
    measures = f"{quantity_text(result.measure)}s"
    if analysis.design in ("cohort", "cross-sectional"):
        measures = "risk ratios, odds ratios and risk differences"
    cells = "weighted totals" if study.is_weighted else "counts"
    by_model = result.variance == "model"
    if analysis.design == "matched":
        return (
            f"We estimated {measures} by the Mantel–Haenszel method {cite('mantel')}, with each "
            f"matched set as a stratum{' ' + cite('nuamah') if by_model else ''}."
        )
    if analysis.method == "mantel-haenszel":
        text = f"We pooled {measures} over tables of {cells} by the Mantel–Haenszel method"
        text += f" {cite('mantel')}"
        if by_model:
            text += (
                f", with the variance of Robins, Breslow and Greenland {cite('robins')} for the "
                "cross-product ratio"
            )
        return f"{text}."
    if analysis.design == "case-cohort":
        return (
            "We estimated risk ratios by comparing the exposure odds of the cases and of the whole "
            "subcohort, allowing for people who were in both."
        )
    text = f"We estimated {measures} from the table of {cells} by exposure and outcome"
    if not by_model:
        return f"{text}."
    if analysis.interval == "woolf":
        return f"{text}, with Woolf's interval {cite('woolf')} for the cross-product ratio."
    kind = "conditional maximum-likelihood" if analysis.interval == "exact" else "median-unbiased"
    return f"{text}, using the {kind} cross-product ratio and its {analysis.interval} interval."


def _case_cohort(analysis: Analysis, cite: Citations) -> str:
    risk_set = {
        "prentice": "the subcohort and the case itself",
        "self-prentice": "the subcohort",
        "lin-ying": "all cases, and the subcohort's non-cases weighted up to the cohort",
    }[analysis.method]
    ties = "Breslow's method for ties" if analysis.method == "self-prentice" else _ties(analysis)
    return (
        f"We estimated rate ratios by Cox regression for a case-cohort sample, with {ties}. Each "
        f"risk set held {risk_set} {cite(analysis.method)}. The variance allows for the sampling "
        "of the subcohort."
    )


def _families(study: Study, analysis: Analysis, cite: Citations) -> str:
    sources = study.sources.values()
    rule = "the proband's outcome" if any(s.proband for s in sources) else "any member being a case"
    text = (
        "We estimated odds ratios by logistic regression with a normal random intercept for each "
        f"family, allowing for the sampling of families on {rule}"
    )
    if analysis.method == "weighted":
        return f"{text} by weighting each family's likelihood {cite('scott')}."
    known = "known" if any(source.totals for source in sources) else "unknown"
    return (
        f"{text} by semiparametric maximum likelihood, with the population's numbers of case and "
        f"control families {known} {cite('neuhaus')}."
    )


def variance_text(study: Study, analysis: Analysis, result: AnalysisResult) -> str:
    if result.variance == "model":
        ignored = ", ignoring the weights and the survey design" * study.is_weighted
        return f"Variances were model-based{ignored}."
    surveys = [source.survey for source in study.sources.values() if source.survey]
    how = "by linearization"
    if result.variance == "refit":
        how = "by refitting to each set of replicate weights"
        if not any(survey.replicates for survey in surveys):
            how = "by the jackknife, deleting one sampling unit at a time"
    allowed = ", allowing for the survey design" * bool(surveys)
    if analysis.draws_controls:
        allowed += f"{' and' if allowed else ', allowing'} for the reuse of controls between sets"
    corrected = analysis.small_sample * (
        " As a small-sample correction, each record's influence was divided by one minus its "
        "leverage."
    )
    return (
        f"Variances were estimated {how}{allowed}, and intervals used the t distribution with "
        f"Satterthwaite's degrees of freedom.{corrected}"
    )


def fraction_text(analysis: Analysis, cite: Citations) -> str:
    source = cite("nuamah" if analysis.design == "matched" and analysis.is_table else "bruzzi")
    return (
        "Attributable fractions were calculated from the ratios and the cases' exposure "
        f"{source}, with intervals on the scale of log(1 − fraction)."
    )
