"""What was simulated, in words."""

from collections.abc import Iterator

from studybase.phrases import listed, plural
from studybase.simulate.recipe import CaseControlSurvey, CohortSurvey
from studybase.simulate.shards import SimulationPlan
from studybase.simulate.spec import CumulativeSpec, DensityAnalysis, DensitySpec

VARIANCES = {
    "model": "Model (naive)",
    "linearized": "Linearized",
    "small-sample": "Small-sample",
    "as-advised": "As-advised",
}
_MEASURES = (
    "Relative bias is the mean estimated ratio over the truth, less 1. Coverage is the share of "
    "95% intervals that hold the truth, and power the share that exclude 1. The model variance is "
    "the textbook one, which treats the controls as a fresh simple random sample. The linearized "
    "variance allows for the survey's design and the reuse of its respondents, and the "
    "small-sample variance also for each respondent's leverage. The as-advised variance is the "
    "small-sample one in the repeats whose report would advise it, and otherwise the linearized. A "
    "warning's column gives the share of fits that raised it. tables/simulation.csv has every "
    "measure at full precision, and manifest.json every setting."
)
_STUDY = (
    "The study's weighted survey stands for the population. In each repeat, every real case keeps "
    "its time and matching variables, and takes its other variables from a person drawn from its "
    "risk set (in a cumulative design, from the controls) in proportion to weight times risk. Risk "
    "follows the model fitted to the real data, with the exposure's ratio set as shown.",
    "The survey is then resampled by the bootstrap of Rao and Wu: n − 1 of each stratum's n "
    "primary sampling units are drawn with replacement, and any calibration is repeated. Strata "
    "left with one unit are paired for the variance. Where there are only replicate weights, "
    "people are drawn, in a number that gives the replicates' variance. A resample holds fewer "
    "distinct people than the survey, so trouble from sparse cells is overstated. The model is "
    "true by construction, and the survey's own biases are not simulated.",
)


def methods(plan: SimulationPlan) -> Iterator[str]:
    if isinstance(plan.spec, DensitySpec):
        yield from _density(plan.spec)
    elif isinstance(plan.spec, CumulativeSpec):
        yield from _cumulative(plan.spec)
    else:
        yield from _STUDY
    yield _MEASURES
    if plan.study and plan.study.study.disclosure:
        yield (
            "The study has disclosure control, so no count of people is shown, and results that "
            "rest on fewer people than its threshold are hidden."
        )


def _density(spec: DensitySpec) -> Iterator[str]:
    cohort = spec.population
    truth = (
        "Each repeat has a new population, and the truth is that ratio."
        if cohort.new_each_repeat
        else "One population serves every repeat, and the truth is its adjusted Poisson fit."
    )
    adjusted = f" Every fit allows for {listed(cohort.levels)}." if cohort.levels else ""
    yield (
        f"A population of {cohort.size:,} people is followed for {cohort.days:,} days, with a "
        f"baseline rate of {cohort.rate:g} a day and a rate ratio of {cohort.ratio:g} for the "
        f"exposure. {truth} All its cases are analysed.{adjusted}"
    )
    frame = "the non-cases" if spec.represents == "noncases" else "everyone, cases included"
    surveys = (f"{name}: {_cohort_survey(each)}." for name, each in spec.surveys.items())
    yield " ".join([f"Surveys are of {frame}, and their weights sum to that total.", *surveys])
    yield " ".join(f"{name}: {_analysis(each)}." for name, each in spec.analyses.items())
    if spec.published:
        yield f"Published values are from {spec.published.source}"


def _cohort_survey(survey: CohortSurvey) -> str:
    strata, oversampled = survey.stratum_count, ""
    if survey.oversampling != 1:
        times = survey.oversampling
        oversampled = f", and the exposed sampled at {times:g} times the rate of others"
    return {
        "simple-random": "equal probabilities",
        "random-probability": "probability proportional to a uniform number p, and weight 1/p",
        "biased-probability": f"{100 * survey.exposed_share:g}% of respondents are exposed",
        "biased-stratified": f"equal numbers from {strata} strata, the first "
        f"{survey.size_ratio:g} times as large as the last, and each {survey.exposure_step:g} "
        "times as exposed as the one before",
        "clustered": f"{strata} strata of {survey.psus} clusters, whose exposed shares have a beta "
        f"distribution with a + b = {survey.concentration:g}{oversampled}",
    }[survey.design]


def _analysis(analysis: DensityAnalysis) -> str:
    text, number = analysis.record.words.title, analysis.controls_per_case
    if analysis.record.draws_controls:
        text += f", {number} {plural('control', number)} a case"
    matched = [*analysis.match, *(f"{k} within {w:g}" for k, w in analysis.calipers.items())]
    text += f", matched on {listed(matched)}" if matched else ""
    return text + (f"; the ratio is for {analysis.term}" if analysis.term != "exposure" else "")


def _cumulative(spec: CumulativeSpec) -> Iterator[str]:
    yield (
        "The exposure x is normal with variance 1, and the fitted model is linear in it. Where the "
        "true model is not, the methods estimate different odds ratios, and each one's truth is "
        "its own large-sample limit. Efficiency is the variance of the log odds ratio in the "
        "survey's first analysis, divided by the analysis's own."
    )
    for name, survey in spec.surveys.items():
        yield f"{name}: {_case_control(survey)}"
    yield " ".join(
        f"{name}: method {each.method}" + (f", with ratio {each.ratio:g}." if each.ratio else ".")
        for name, each in spec.analyses.items()
    )


def _case_control(survey: CaseControlSurvey) -> str:
    population = survey.population
    text = (
        f"{survey.cases:,} cases, from a population in which {100 * population.prevalence:g}% are "
        f"cases and the log odds have slope {population.slope:g} in x and {population.curvature:g} "
        "in x²."
    )
    if len(population.strata) > 1:
        text += (
            f" Equal numbers of controls come from {len(population.strata)} strata with sizes in "
            f"the ratio {':'.join(f'{size:g}' for size in population.strata)}. The strata are "
            f"scored from −1 to 1; a unit of score adds {population.trend:g} to the log odds and "
            f"{population.shift:g} to the mean of x."
        )
    if survey.clusters != "none":
        text += (
            f" Controls come in clusters of {survey.cluster_size} "
            f"{survey.clusters.replace('-', ' ')}, with correlation {survey.correlation:g} in x."
        )
    return text
