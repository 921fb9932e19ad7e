"""Coverage under `cluster`, and how often its warnings are raised.

python -m benchmarks.clusters [coverage|designs|warnings] [repeats]
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from studybase.analysis.prepare import sample_of
from studybase.analysis.run import analyse, prepare
from studybase.api import harmonized
from studybase.harmonize.records import COUNT
from studybase.methods.checks.areas import area_warnings
from studybase.methods.rates.direct import DIRECT

SPREAD = 0.2  # the standard deviation of the areas' log rates
UNEVEN = 1.0  # that of their log sizes, which is about that of the states
RATIO = 2.0
VARIABLES = {"x": {"levels": ["No", "Yes"]}, "area": {}}
CENSUS = {
    "cases": {"role": "cases", "count": "n"},
    "people": {"role": "controls", "represents": "population", "count": "n"},
}
SURVEY = CENSUS | {
    "people": {"role": "controls", "represents": "population", "survey": {"weight": "w"}}
}
RATES = {"design": "rates", "years": 1}


def areas(rng, count, spread, cases, respondents=0):
    """Half the areas are exposed. Their sizes and their other differences are drawn afresh."""
    share = rng.lognormal(0, UNEVEN, count)
    share /= share.sum()
    exposed = rng.permutation(count) < count / 2
    frame = pl.DataFrame({"area": np.arange(count), "x": np.where(exposed, "Yes", "No")})
    mean = cases * share * RATIO**exposed / 1.5 * rng.lognormal(0, spread, count)
    data = {"cases": frame.with_columns(n=rng.poisson(mean))}
    if not respondents:
        return data | {"people": frame.with_columns(n=np.ceil(share * 1e8).astype(int))}
    drawn = frame[rng.choice(count, respondents, p=share)]
    return data | {"people": drawn.with_columns(w=rng.lognormal(8, 0.5, respondents))}


def fits(variables, sources, data, analyses):
    study = {"variables": variables, "sources": sources, "analyses": analyses}
    study, sources = harmonized(study, data)
    return [analyse(study, name, sources) for name in analyses]


def covers(result, truth=RATIO):
    row = result.estimates[0]
    return row.conf_low < truth < row.conf_high


def warns(result, code):
    return any(note.code == code for note in result.notes)


def show(title, found):
    print(f"{title:44}", *(f"{100 * share:6.1f}" for share in np.mean(found, axis=0)), flush=True)


def compare(title, repeats, sources, analysis, **population):
    rng, found = np.random.default_rng(1), []
    plain = {"formula": "x", **analysis}
    for _ in range(repeats):
        data = areas(rng, spread=SPREAD, **population)
        both = {"plain": plain, "cluster": plain | {"cluster": "area"}}
        without, within = fits(VARIABLES, sources, data, both)
        found.append([covers(without), warns(without, "exposure-of-groups"), covers(within)])
    show(title, found)


def coverage(repeats=2_000):
    """The study is prepared once, and each repeat puts its own counts into the rows."""
    print("% covered without cluster, warned without it, and covered with it")
    plain = RATES | {"formula": "x"}
    analyses = {"plain": plain, "cluster": plain | {"cluster": "area"}}
    keys = {"variables": VARIABLES, "sources": CENSUS, "analyses": analyses}
    for count in (12, 50, 1_000):
        rng, found = np.random.default_rng(1), []
        study, sources = harmonized(keys, areas(rng, count, 0, 1e8))
        prepared = prepare(study, "plain", sources).table
        fit = partial(DIRECT.fit, drawn=None)
        for _ in range(repeats):
            drawn = pl.concat(areas(rng, count, SPREAD, 50_000).values())
            rows = prepared.with_columns(
                drawn["area"].cast(pl.Float64),
                drawn["x"].cast(prepared.schema["x"]),
                drawn["n"].alias(COUNT),
            ).filter(pl.col(COUNT) > 0)
            without = replace(sample_of(study, "plain", sources, rows), terms_only=True)
            fits = [fit(without), fit(replace(without, name="cluster"))]
            limits = [each.terms.variance.interval(each.terms.values) for each in fits]
            covered = [low[0] < np.log(RATIO) < high[0] for low, high in limits]
            is_warned = bool(area_warnings(without, sources, fits[0], fit))
            found.append([covered[0], is_warned, covered[1]])
        show(f"{count:,} areas", found)


def designs(repeats=300):
    print("% covered without cluster, warned without it, and covered with it")
    for design, method in (("cumulative", "sample-weights"), ("density", "sample")):
        analysis = {"design": design, "method": method}
        sizes = {"count": 20, "cases": 2_000, "respondents": 2_000}
        compare(f"{design} {method}", repeats, SURVEY, analysis, **sizes)


def warnings(repeats=500):
    print("% warned where only chance is at work")
    rng = np.random.default_rng(2)
    for title, sources, analysis, sizes in (
        ("12 areas, census", CENSUS, RATES, (12, 0, 5_000)),
        ("50 areas, census", CENSUS, RATES, (50, 0, 5_000)),
        ("1,000 areas of few cases, census", CENSUS, RATES, (1_000, 0, 1_000)),
        ("50 areas, survey", SURVEY, {"design": "cumulative"}, (50, 0, 2_000, 2_000)),
        ("50 areas, survey, drawn sets", SURVEY, {"design": "density"}, (50, 0, 2_000, 2_000)),
    ):
        main = {"main": {"formula": "x", **analysis}}
        found = [fits(VARIABLES, sources, areas(rng, *sizes), main)[0] for _ in range(repeats)]
        show(title, [[warns(each, "exposure-of-groups")] for each in found])
    print("A level trend: % covered without cluster, warned without it, and covered with it")
    plain = RATES | {"method": "poisson", "formula": "year"}
    both = {"plain": plain, "cluster": plain | {"cluster": "year"}}
    for spread in (0, 0.03):
        frame, found = pl.DataFrame({"year": np.arange(2005, 2017)}), []
        for _ in range(repeats):
            cases = rng.poisson(10_000 * rng.lognormal(0, spread, frame.height))
            data = {"cases": frame.with_columns(n=cases), "people": frame.with_columns(n=10**8)}
            without, within = fits({"year": {}}, CENSUS, data, both)
            found.append([covers(without, 1), warns(without, "years-scatter"), covers(within, 1)])
        show(f"12 years that scatter by {spread:.0%}", found)


if __name__ == "__main__":
    parts = {"coverage": coverage, "designs": designs, "warnings": warnings}
    for name in sys.argv[1:2] or parts:
        parts[name](*map(int, sys.argv[2:]))
