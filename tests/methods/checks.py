"""What a method makes of a telling, and what is wrong with that.

All that is known of a method here comes from its record.
"""

from dataclasses import dataclass
from math import isclose, log, sqrt

from threadpoolctl import threadpool_limits

from studybase.analysis.run import analyse
from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.harmonize.checks.compare import compare_sources
from studybase.load import parse_study
from studybase.methods.checks.keys import stances_on
from tests.support import codes, find, warned

NEEDED = {"strata": ["sex"], "ratio": 2}  # a value for each key that some record `needs`
CONTROLS_PER_CASE = 8
NEAR = 0.025  # on the log scale: under half the gap between the cohort's risk and rate ratios
SAME = 1e-6
FEWEST_ANSWERS = 5
ASSUMES_RARE = {"risk-or-rate-ratio", "rate-ratio-if-rare"}


@dataclass(frozen=True)
class Answer:
    log_ratio: float
    std_error: float
    truths: list  # the log ratios that it may claim to estimate; none if known to be biased
    tolerance: float
    is_drawn: bool
    has_rates: bool = False
    lacks_psus: bool = False  # all pairs must be told the PSUs, which replicate weights hide


@dataclass(frozen=True)
class Message:
    text: str
    is_declared: bool = False  # the record says that the method cannot serve such a study


def analysis_for(method):
    keys = {"design": method.design, "method": method.name, "formula": "exposed"}
    keys |= {key: NEEDED[key] for key in method.needs}
    if "years" in method.parts:  # most tellings count time in days
        keys["years"] = 4
    if not method.conditions_on_strata:
        keys["formula"] = "exposed + sex"
    if method.draws_controls and "controls_per_case" in method.parts:
        keys["controls_per_case"] = CONTROLS_PER_CASE
    return keys


_READ = {}


def read(telling, method):
    """The sources and their warnings. The method bears only on how counted rows are read."""
    has_counts = any("count" in keys for keys, _ in telling.sources.values())
    key = telling, has_counts and method.one_row_for
    if key not in _READ:
        data = {name: rows for name, (_, rows) in telling.sources.items()}
        study, sources = harmonized(telling.study(analysis_for(method)), data)
        _READ[key] = sources, compare_sources(study, sources)
    return _READ[key]


def outcome(method, telling):
    analysis = analysis_for(method)
    try:
        study = parse_study(telling.study(analysis))
        stances_on(study, study.analyses["main"])
    except StudyError as error:
        return Message(str(error), is_declared=True)
    measure = method.measure_in(study)
    if measure not in telling.truth:
        return Message(f"The telling has no {measure}.", is_declared=True)
    if method.has_rates and not telling.has_scale:
        return Message("The telling does not give the population's size.", is_declared=True)
    sources, notes = read(telling, method)
    result = analyse(study, "main", sources)
    if result.status == "failed":
        assert "Traceback" not in result.private_message, result.private_message
        return Message(result.private_message)
    is_biased = method.is_biased(study)
    assert result.biased == is_biased
    warnings = warned([*notes, *result.notes])
    if warnings and not is_biased:
        return Message(" ".join(warnings))

    row = find(result.estimates, "exposed", telling.levels[1], measure)
    sign = 1 if telling.levels[1] == "yes" else -1
    # A method that says it assumes a rare outcome may give any of the ratios that then agree.
    assumes_rare = ASSUMES_RARE & set(codes(result.notes))
    truths = telling.truth.values() if assumes_rare else [telling.truth[measure]]
    # Drawing is the only real noise. Each control adds a variance of about 1/(p(1 - p)), or 5.
    drawn = result.cases * analysis.get("controls_per_case", 1)
    return Answer(
        sign * log(row.estimate),
        row.std_error,
        [] if is_biased else [log(truth) for truth in truths],
        NEAR + 3 * sqrt(5 / drawn) if method.draws(study) else NEAR,
        method.draws(study),
        method.has_rates,
        method.is_pairwise
        and any("replicates" in (keys.get("survey") or {}) for keys, _ in telling.sources.values()),
    )


def outcomes_of(method, tellings):
    """By telling. One that retells what the method has already declined is passed over."""
    found = {}
    with threadpool_limits(1, user_api="blas"):  # as in the workflow
        for telling in tellings:
            if not telling.same_as or isinstance(found.get(telling.same_as), Answer):
                found[telling] = outcome(method, telling)
    return found


def faults_in(telling, found, first):
    """`first` is the method's answer to the same data, if they have been told before."""
    if isinstance(found, Message):
        if not (found.is_declared or telling.is_unclear or (telling.is_awkward and not first)):
            yield f"needless message: {found.text}"
        return
    gap = min((abs(found.log_ratio - truth) for truth in found.truths), default=0)
    if not gap <= found.tolerance:
        yield f"far from the truth: by {gap:.3f} on the log scale"
    if not found.std_error > 0:
        yield "no standard error"
    if first and not found.lacks_psus and (telling.same_draws or not found.is_drawn):
        if not isclose(found.log_ratio, first.log_ratio, abs_tol=SAME):
            yield f"another estimate: {found.log_ratio} against {first.log_ratio}"
        if found.has_rates and telling.gives_total != telling.same_as.gives_total:
            if isclose(found.std_error, first.std_error, rel_tol=SAME):
                yield "the standard error ignores that the total is known"
        elif not isclose(found.std_error, first.std_error, rel_tol=SAME):
            yield f"another standard error: {found.std_error} against {first.std_error}"


def faults(outcomes):
    """Every fault of one method, as sentences."""
    found = [
        f"{telling.name}: {fault}"
        for telling in outcomes
        for fault in faults_in(telling, outcomes[telling], outcomes.get(telling.same_as))
    ]
    answers = sum(isinstance(each, Answer) for each in outcomes.values())
    if answers < FEWEST_ANSWERS:
        found.append(f"too few answers: {answers}. Add tellings that it can serve.")
    return found
