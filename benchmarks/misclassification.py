"""Bias and coverage of the correction for misclassification, under a clustered survey.

Usage: python -m benchmarks.misclassification [REPEATS]
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from studybase.analysis.estimates import estimate_rows
from studybase.analysis.misclassified import corrected_fit
from studybase.analysis.prepare import sample_of
from studybase.analysis.run import prepare
from studybase.api import harmonized
from studybase.methods.catalog import method_of

RATIO, CASES, STRATA, PER_PSU, VALIDATED = 2.0, 5_000, 30, 60, 500
ERRORS = {"cases": (0.7, 0.97), "controls": (0.9, 0.9)}  # sensitivity and specificity
METHODS = {
    "pairs": {"design": "density", "method": "pairs", "formula": "x", "match": ["old"]},
    "full": {"design": "density", "method": "full", "formula": "x + old"},
    "sample-weights": {"design": "cumulative", "formula": "x + old"},
    "mantel-haenszel": {
        "design": "cumulative",
        "method": "mantel-haenszel",
        "formula": "x",
        "strata": ["old"],
    },
    "poisson": {"design": "rates", "method": "poisson", "formula": "x + old", "years": 1},
}
SURVEY = {"weight": "w", "strata": "stratum", "psu": "psu"}
STUDY = {
    "variables": {"x": {}, "old": {}},
    "sources": {
        "cases": {"role": "cases"},
        "controls": {"role": "controls", "represents": "population", "survey": SURVEY},
    },
}


def recorded(true, group, rng):
    sensitivity, specificity = ERRORS[group]
    return (rng.random(len(true)) < np.where(true, sensitivity, 1 - specificity)).astype(int)


def draw(rng):
    """Half are old, with three times the rate; 25% of the young are exposed, and 45% of the old."""
    exposed = np.array([0.25, 0.45])
    people = np.array([1 - exposed, exposed]).T / 2
    rates = people * np.outer([1, 3], [1, RATIO])
    old, true = np.divmod(rng.choice(4, CASES, p=rates.ravel() / rates.sum()), 2)
    cases = pl.DataFrame({"old": old, "x": recorded(true, "cases", rng)})
    psu = np.arange(2 * STRATA).repeat(PER_PSU)
    old = rng.integers(2, size=len(psu))
    share = exposed[old] + rng.uniform(-0.12, 0.12, 2 * STRATA)[psu]
    true = rng.random(len(psu)) < share
    kept = rng.random(len(psu)) < np.where(true, 1, 0.5)  # the exposed are oversampled
    survey = {"old": old, "x": recorded(true, "controls", rng), "stratum": psu // 2, "psu": psu}
    survey["w"] = 1_000 * np.where(true, 1, 2) * rng.uniform(0.5, 1.5, len(psu))
    return {"cases": cases, "controls": pl.DataFrame(survey).filter(kept)}


def assumptions(rng):
    """The true shares, and a validation study's counts."""
    known, counted = {}, {}
    for group, (sensitivity, specificity) in ERRORS.items():
        known[group] = {"sensitivity": sensitivity, "specificity": specificity}
        ones = rng.binomial(VALIDATED, [1 - specificity, sensitivity]).tolist()
        counted[group] = {str(k): {"0": VALIDATED - n, "1": n} for k, n in enumerate(ones)}
    return {"known": {"x": known}, "validated": {"x": counted}}


def one_repeat(seed):
    rng = np.random.default_rng(seed)
    data, kinds = draw(rng), assumptions(rng)
    analyses = {
        f"{method}.{kind}": keys | {"misclassified": misclassified}
        for method, keys in METHODS.items()
        for kind, misclassified in kinds.items()
    }
    study, sources = harmonized(STUDY | {"analyses": analyses}, data)
    for method in METHODS:
        name = f"{method}.known"
        sample = sample_of(study, name, sources, prepare(study, name, sources).table)
        fit = partial(method_of(sample.analysis).estimator.fit, drawn=None)
        known, validated = (
            corrected_fit(replace(sample, name=f"{method}.{kind}", terms_only=True), fit)
            for kind in kinds
        )
        [recorded] = [each for each in known.blocks if each.role == "uncorrected"]
        found = recorded, known.terms, validated.terms
        for kind, terms in zip(["recorded", *kinds], found, strict=True):
            row = estimate_rows(terms)[0]
            yield f"{method}.{kind}", row.estimate, row.conf_low < RATIO < row.conf_high


def main(repeats):
    rows = [row for seed in range(repeats) for row in one_repeat(seed)]
    table = pl.DataFrame(rows, ["analysis", "ratio", "covers"], orient="row")
    summary = table.group_by("analysis", maintain_order=True).agg(
        bias=100 * (pl.mean("ratio") / RATIO - 1), coverage=100 * pl.mean("covers")
    )
    for name, bias, coverage in summary.iter_rows():
        print(f"{name:28} bias {bias:+6.1f}%  coverage {coverage:5.1f}%")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000)
