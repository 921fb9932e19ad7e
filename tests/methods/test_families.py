import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import optimize, special

from benchmarks.families import TRUTH, draw, simulate
from studybase.estimate.ascertainment import Sampling
from studybase.estimate.family import Families, fit_semiparametric, fit_weighted
from tests.methods.classic_studies import limits, study_of
from tests.support import codes, failure, find, fitted, only, run_one, warned

FAMILY = {"design": "family", "method": "semiparametric", "formula": "x + z"}
WEIGHTED = FAMILY | {"method": "weighted"}
NAMES = ["x", "z"]
COMMON = np.array([1.0, 0.5, -3.0, 1.5])


def small(by_proband, seed=0, truth=COMMON):
    return draw(seed, by_proband, sampled=100, population=3000, truth=truth)


def frame_of(x, families, _):
    columns = {"family": families.group, "y": families.is_case, "proband": families.decides}
    return pl.DataFrame(columns | {"x": x[:, 0], "z": x[:, 1]})


def totals_of(sampling):
    return {"control": int(sampling.totals[0]), "case": int(sampling.totals[1])}


def likelihoods(parameters, x, y, group, points=121):
    """Each family's, by the trapezoid rule."""
    nodes = np.linspace(-8, 8, points)
    p = special.expit((x @ parameters[:-2] + parameters[-2])[:, None] + parameters[-1] * nodes)
    logs = np.add.reduceat(np.log(np.where(y[:, None], p, 1 - p)), np.unique(group, True)[1])
    return special.logsumexp(logs + special.log_softmax(-(nodes**2) / 2), axis=1)


def published_profile(parameters, x, families, sampling):
    """Neuhaus, Scott and Wild's pseudo-likelihood in their own terms, solved for Q."""
    group, decides, n, totals = families.group, families.decides, sampling.sampled, sampling.totals
    control = np.exp(likelihoods(parameters, x[decides], np.zeros(decides.sum()), group[decides]))
    rest = -n if totals is None else totals - n

    def addition(share):
        q = np.array([1 - share, share])
        mu = n / q if totals is None else totals.sum() - rest / q
        return rest @ np.log(q) - np.log(mu[0] * control + mu[1] * (1 - control)).sum()

    sign, bounds = -1, (1e-4, 0.9)
    if totals is not None:
        sign, bounds = 1, np.array([rest[1] + 1, totals[1] + n[0] - 1]) / totals.sum()
    share = optimize.minimize_scalar(
        lambda q: sign * addition(q), bounds=bounds, options={"xatol": 1e-11}
    ).x
    return likelihoods(parameters, x, families.is_case, group).sum() + addition(share)


def derivatives(function, at, h=2e-3):
    steps = h * np.eye(len(at))
    slope = np.array([function(at + a) - function(at - a) for a in steps]) / (2 * h)
    curvature = [
        [
            function(at + a + b)
            - function(at + a - b)
            - function(at - a + b)
            + function(at - a - b)
            for b in steps
        ]
        for a in steps
    ]
    return slope, np.array(curvature) / (4 * h**2)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("by_proband", [True, False])
def test_fit_solves_the_published_equations(by_proband, known):
    x, families, sampling = small(by_proband)
    sampling = sampling if known else Sampling(sampling.stratum, sampling.sampled, None)
    fit = fit_semiparametric(x, NAMES, families, sampling)
    slope, curvature = derivatives(
        lambda at: published_profile(at, x, families, sampling), fit.coefficients
    )
    assert fit.model_covariance @ slope == approx(np.zeros(4), abs=1e-4)
    assert fit.model_covariance == approx(np.linalg.inv(-curvature), rel=2e-3, abs=1e-5)


def test_weighted_fit_has_the_two_phase_sandwich():
    x, families, sampling = small(True)
    fit, stratum = fit_weighted(x, NAMES, families, sampling), sampling.stratum

    def logs(at):
        return likelihoods(at, x, families.is_case, families.group)

    weight, at = (sampling.totals / sampling.sampled)[stratum], fit.coefficients
    slope, curvature = derivatives(lambda at: weight @ logs(at), at)
    scores = np.array([logs(at + h) - logs(at - h) for h in 1e-5 * np.eye(4)]).T / 2e-5
    meat = (scores.T * weight) @ scores  # the population's own variance, then the sampling's
    for k, (total, size) in enumerate(zip(sampling.totals, sampling.sampled, strict=True)):
        meat += total * (total / size - 1) * np.cov(scores[stratum == k].T, ddof=0)
    bread = np.linalg.inv(-curvature)
    assert bread @ slope == approx(np.zeros(4), abs=1e-4)
    assert fit.model_covariance == approx(bread @ meat @ bread, rel=1e-3)


def test_quadrature_is_accurate_for_families_of_hundreds():
    random = np.random.default_rng(5)
    group = np.repeat(np.arange(12), 300)
    x = random.normal(size=(len(group), 1))
    y = random.random(len(group)) < special.expit(x[:, 0] + random.normal(0, 2, 12)[group])
    fit = fit_weighted(x, ["x"], Families(group, y, np.ones(len(y), dtype=bool)), np.ones(12))
    exact = likelihoods(fit.coefficients, x, y, group, points=2001).sum()
    assert fit.maximum.log_likelihood == approx(exact, abs=1e-5)


@pytest.mark.parametrize("by_proband", [True, False])
def test_simulation_recovers_the_parameters(by_proband):
    repeats = 10
    results = simulate(repeats, by_proband)
    for values, errors in results.values():
        assert (
            np.abs(values.mean(axis=0) - TRUTH) < 3.5 * errors.mean(axis=0) / repeats**0.5
        ).all()
    known, weighted = (results[name][1].mean(axis=0) for name in ("totals known", "weighted"))
    assert (weighted[:2] > known[:2]).all()


def test_profile_limits_for_sigma_lose_the_right_likelihood():
    x, families, sampling = sample = small(True)
    source = {"family": "family", "proband": "proband", "totals": totals_of(sampling)}
    result = fitted(*study_of(frame_of(*sample), **source), **FAMILY)
    *slopes, intercept, sigma = result.estimates
    start = [*(np.log(row.estimate) for row in slopes), intercept.estimate]

    def best(sigma):
        def loss(at):
            return -published_profile(np.append(at, sigma), x, families, sampling)

        return -optimize.minimize(loss, start, method="Nelder-Mead").fun

    top, low, high = map(best, limits(sigma))
    assert [2 * (top - low), 2 * (top - high)] == approx([3.8415, 3.8415], abs=0.01)
    assert (sigma.quantity, sigma.kind, sigma.p_value) == ("sigma", "other", None)
    assert find(result.tests, "sigma", "", "likelihood_ratio").p_value < 0.001


@pytest.mark.parametrize("known", [True, False])
def test_sandwich_is_near_the_inverse_information(known):
    sample = draw(1, True, sampled=1500, population=30_000, truth=COMMON)
    totals = totals_of(sample[2]) if known else None
    study = study_of(frame_of(*sample), family="family", proband="proband", totals=totals)
    model, sandwich = (
        [row.std_error for row in fitted(*study, **FAMILY, variance=kind).estimates]
        for kind in ("model", "linearized")
    )
    assert sandwich == approx(model, rel=0.06)


def test_sigma_at_zero_is_reported_as_a_boundary():
    # No family has a second case, so members are less alike than chance would make them.
    x, families, sampling = sample = small(True)
    frame = frame_of(*sample).with_columns(
        y=pl.col("y") & (pl.col("proband") | ~pl.col("y").first().over("family"))
    )
    source = {"family": "family", "proband": "proband", "totals": totals_of(sampling)}
    result = fitted(*study_of(frame, **source), **FAMILY)
    sigma = result.estimates[-1]
    assert (sigma.estimate, sigma.std_error, sigma.conf_low) == (0, None, 0)
    assert 0 < sigma.conf_high < 1
    assert warned(result.notes) == ["sigma-at-zero"]


def test_sound_families_are_described_and_raise_no_warning():
    study = study_of(frame_of(*small(True)), family="family", proband="proband")
    [note] = fitted(*study, **FAMILY).notes
    assert codes([note]) == ["families-sampled"]
    assert note.counts == {"case_families": 100, "control_families": 100}


def test_a_few_families_may_set_no_upper_limit_on_sigma():
    sample = draw(2, True, sampled=6, population=3000, truth=np.array([1, 0.5, -4, 3]))
    study = study_of(frame_of(*sample), family="family", proband="proband")
    result = fitted(*study, **FAMILY)
    assert result.estimates[-1].conf_high == np.inf
    assert warned(result.notes) == ["sigma-unbounded"]


def test_no_family_with_two_cases_and_no_totals_is_an_error():
    frame = frame_of(*small(True)).with_columns(y=pl.col("y") & pl.col("proband"))
    assert "say too little" in failure(*study_of(frame, family="family"), **FAMILY)


def test_case_families_alone_are_conditioned_on_their_proband():
    x, families, sampling = sample = small(True)
    kept = sampling.stratum[families.group] == 1
    study = study_of(frame_of(*sample).filter(kept), family="family", proband="proband")
    rows = fitted(*study, **FAMILY).estimates
    at = np.array([np.log(r.estimate) if r.kind == "term" else r.estimate for r in rows])

    def conditional(at):
        whole, probands = (
            likelihoods(at, x[chosen], families.is_case[chosen], families.group[chosen]).sum()
            for chosen in (kept, kept & families.decides)
        )
        return whole - probands

    assert derivatives(conditional, at)[0] == approx(np.zeros(4), abs=1e-3)


@pytest.mark.parametrize("by_proband", [True, False])
def test_families_that_lose_a_deciding_member_are_counted_and_left_out(by_proband):
    frame, place = frame_of(*small(by_proband)), pl.int_range(pl.len()).over("family")
    # Families 0 to 2 lose their first member, and 3 to 7 their second.
    lost = (pl.col("family") < 8) & (place == (pl.col("family") > 2).cast(pl.Int64))
    source = {"family": "family", "proband": "proband" if by_proband else None}
    gaps = frame.with_columns(z=pl.when(~lost).then("z"))
    result = fitted(*study_of(gaps, **source), **FAMILY)
    dropped = 3 if by_proband else 8
    base = fitted(*study_of(frame.filter(~lost, pl.col("family") >= dropped), **source), **FAMILY)
    assert limits(result.estimates[0]) == approx(limits(base.estimates[0]))
    assert only(result.notes, "families-left-out").counts["families"] == dropped
    assert "families-left-out" not in codes(base.notes)
    assert (
        result.flow["people"][-1].excluded == frame.filter(~lost, pl.col("family") < dropped).height
    )


@pytest.mark.parametrize("analysis", [FAMILY, WEIGHTED])
def test_subgroup_is_not_given_the_whole_populations_totals(analysis):
    sample = draw(2, True, sampled=1200, population=30_000, truth=COMMON)
    # Cases' probands are far more often exposed, so the totals misstate this subgroup's odds.
    frame = frame_of(*sample).with_columns(band=pl.col("x").first().over("family"))
    study = study_of(frame, family="family", proband="proband", totals=totals_of(sample[2]))
    result = fitted(*study, **analysis, where="band = 1", variance="linearized")
    *_, intercept, sigma = result.estimates
    assert intercept.conf_low < COMMON[2] < intercept.conf_high
    assert sigma.conf_low < COMMON[3] < sigma.conf_high
    included = study[0] | {"include": {"Exposed proband": "band = 1"}}
    same = fitted(included, study[1], **analysis, variance="linearized")
    assert limits(same.estimates[-2]) == approx(limits(intercept))
    assert only(same.notes, "totals-of-all-families").counts == {
        "case_families": 1200,
        "control_families": 1200,
    }


def test_survey_weights_can_stand_for_totals():
    _, families, sampling = sample = small(True)
    weight = (sampling.totals / sampling.sampled)[sampling.stratum][families.group]
    frame = frame_of(*sample).with_columns(w=weight, psu=pl.col("family") % 12)
    source = {"family": "family", "proband": "proband"}
    by_totals = fitted(*study_of(frame, **source, totals=totals_of(sampling)), **WEIGHTED)
    study = study_of(frame, **source, survey={"weight": "w", "psu": "psu"})
    linear, refit = (fitted(*study, **WEIGHTED, variance=v) for v in ("linearized", "refit"))
    assert [r.estimate for r in linear.estimates] == approx(
        [r.estimate for r in by_totals.estimates]
    )
    assert refit.estimates[0].std_error == approx(linear.estimates[0].std_error, rel=0.15)


def test_fraction_rests_on_the_probands():
    frame = frame_of(*small(True))
    study = study_of(frame, family="family", proband="proband")
    rows = fitted(*study, **FAMILY, attributable=["x"]).estimates
    exposed = frame.filter("y", "proband")["x"].mean()
    expected = exposed * (1 - 1 / rows[0].estimate)
    assert find(rows, "x", "", "attributable_fraction").estimate == approx(expected)


@pytest.mark.parametrize(
    ("marked", "fault"), [(False, "no proband"), (True, "more than one proband")]
)
def test_family_without_one_proband_is_named_in_private(marked, fault):
    flag = pl.when(pl.col("family") == 137).then(marked).otherwise("proband")
    frame = frame_of(*small(True)).with_columns(proband=flag)
    result = run_one(*study_of(frame, family="family", proband="proband"), **FAMILY)
    assert fault in result.message and "137" not in result.message
    assert "137" in result.private_message


@pytest.mark.parametrize(
    ("source", "analysis", "cause"),
    [
        ({}, WEIGHTED, "needs either"),
        ({"totals": {"case": 5, "control": 5000}}, FAMILY, "below the number"),
        ({"survey": {"weight": "1 + x"}}, FAMILY, "cannot use survey weights"),
        ({"survey": {"weight": "1 + x"}}, WEIGHTED, "differ within a family"),
        ({}, FAMILY | {"variance": "refit"}, "jackknife"),
        ({"family": "z", "proband": None}, FAMILY, "one analysed member"),
    ],
)
def test_refusals_name_their_cause(source, analysis, cause):
    source = {"family": "family", "proband": "proband"} | source
    assert cause in failure(*study_of(frame_of(*small(True)), **source), **analysis)
