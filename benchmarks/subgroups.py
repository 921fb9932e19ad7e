"""RERI's coverage, the size of the test across subgroups, and the cost of fifty states.

    python benchmarks/subgroups.py reri REPEATS
    python benchmarks/subgroups.py size REPEATS [CASES]
    python benchmarks/subgroups.py states

docs/evidence/subgroups.md describes the simulated survey and gives the results.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from studybase.analysis.additive import additive_interaction
from studybase.analysis.combine import fit_all
from studybase.analysis.run import analyse, prepare
from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.harmonize.records import COUNT, WEIGHT

STRATA, PSU_SIZE, ALIKE = 30, 40, 20  # a PSU's shares are Dirichlet, with this concentration
SHARES = np.array([0.4, 0.25, 0.2, 0.15])  # of the cells: neither, b alone, a alone, both
RATIOS = np.array([1.0, 1.5, 2.0, 4.0])
RERI = RATIOS[3] - RATIOS[2] - RATIOS[1] + 1
OVERSAMPLED = np.array([1.0, 1.0, 2.0, 2.0])
LEVELS = {"a": 2, "b": 2, "cell": 4, "sex": 2, "region": 6, "kind": 3}
CLUSTERS = {"strata": "stratum", "psu": "psu"}


def study_of(levels, analyses, survey):
    variables = {name: {"levels": [str(k) for k in range(size)]} for name, size in levels.items()}
    if "kind" in variables:
        variables["kind"]["of"] = "cases"
    controls = {"role": "controls", "represents": "population", "survey": {"weight": "w", **survey}}
    sources = {"registry": {"role": "cases"}, "survey": controls}
    return {"variables": variables, "sources": sources, "analyses": analyses}


def draw_people(random, cases):
    """The registry as counts, and a survey in which each sex has its own shares in each PSU."""
    of_psu = random.dirichlet(ALIKE * SHARES, 2 * STRATA)
    of_sex = random.gamma(2 * ALIKE * of_psu[:, None], size=(2 * STRATA, 2, 4))
    psu = np.repeat(np.arange(2 * STRATA), PSU_SIZE)
    sex = random.integers(2, size=len(psu))
    chance = (of_sex / of_sex.sum(axis=2, keepdims=True))[psu, sex] * OVERSAMPLED
    cell = (chance.cumsum(axis=1) < random.random((len(psu), 1)) * chance.sum(1)[:, None]).sum(1)
    survey = {"cell": cell, "sex": sex, "region": psu // 10, "stratum": psu // 2, "psu": psu}
    survey["w"] = 1000 * chance.sum(axis=1) / OVERSAMPLED[cell]
    names = ["cell", "sex", "region", "kind"]
    registry = dict(zip(names, np.indices([LEVELS[n] for n in names]).reshape(4, -1), strict=True))
    expected = (SHARES * RATIOS)[registry["cell"]]
    registry["n"] = random.multinomial(cases, expected / expected.sum())
    return {
        name: pl.DataFrame(rows | {"a": rows["cell"] // 2, "b": rows["cell"] % 2})
        for name, rows in (("registry", registry), ("survey", survey))
    }


def studies(cases, repeats, analyses):
    """Harmonizing takes longer than these fits, so later data go into the first study's records."""
    random, keys = np.random.default_rng(cases), study_of(LEVELS, analyses, CLUSTERS)
    keys["sources"]["registry"]["count"] = "n"
    study, first = harmonized(keys, draw_people(random, 100_000))
    registry, survey = (first[name].records.collect() for name in ("registry", "survey"))
    for _ in range(repeats):
        new = draw_people(random, cases)
        codes = (
            pl.Series(study.variables[name].categories, dtype=survey.schema[name])
            .gather(new["survey"][name])
            .alias(name)
            for name in ("a", "b", "cell", "sex")
        )
        records = {
            "registry": registry.with_columns(new["registry"]["n"].alias(COUNT)),
            "survey": survey.with_columns(*codes, new["survey"]["w"].alias(WEIGHT)),
        }
        yield study, {name: replace(first[name], records=records[name].lazy()) for name in first}


def reri_coverage(repeats):
    analyses = {"main": {"design": "cumulative", "method": "population-weights", "formula": "a*b"}}
    print("cases, studies with a RERI, then % covered, too low and too high: MOVER; delta")
    for cases in (10, 100, 1_000, 20_000):
        limits = []
        for study, sources in studies(cases, repeats, analyses):
            if (rows := prepare(study, "main", sources).table).is_empty():
                continue
            try:
                fitted = fit_all(study, "main", sources, rows, None).whole
            except StudyError:  # a cell has no case
                continue
            analysis = study.analyses["main"]
            (_, reri), _ = additive_interaction(study, analysis, rows, fitted.model, fitted.terms)
            (mover,), delta = reri.limits.values(), reri.variance.interval(reri.values)
            limits.append([[mover.low, mover.high], np.ravel(delta)])
        low, high = np.transpose(limits)
        shares = 100 * np.mean([(low <= RERI) & (high >= RERI), high < RERI, low > RERI], axis=2)
        print(cases, len(limits), *shares.T.round(1), flush=True)


def size_of_test(repeats, cases=20_000):
    tested = {"sex": "cell", "kind": "cell", "region": "a"}
    table = {"design": "density", "method": "table"}
    analyses = {by: table | {"formula": formula, "by": by} for by, formula in tested.items()}
    p_values = {by: [] for by in tested}
    for study, sources in studies(cases, repeats, analyses):
        for by, found in p_values.items():
            tests = analyse(study, by, sources).tests
            found += [test.p_value for test in tests if test.quantity == "heterogeneity"]
    print("by, studies with a test, % rejected at the 5% level")
    for by, found in p_values.items():
        print(by, len(found), f"{100 * np.mean(np.less(found, 0.05)):.1f}")


def fifty_states(cases=100_000, respondents=500_000, replicates=80):
    random = np.random.default_rng(50)
    levels = {"state": 50, "education": 4, "sex": 2, "age": 6}
    registry, survey = (
        {name: random.integers(size, size=people) for name, size in levels.items()}
        for people in (cases, respondents)
    )
    survey["w"] = random.uniform(50, 150, respondents)
    survey["psu"] = survey["state"] * 100 + random.integers(100, size=respondents)
    for k in range(replicates):
        survey[f"r{k + 1}"] = survey["w"] * random.choice([0.3, 1.0, 1.7], respondents)
    data = {"registry": pl.DataFrame(registry), "survey": pl.DataFrame(survey)}
    whole = {"design": "density", "method": "full", "formula": "education + sex", "match": ["age"]}
    analyses = {"whole": whole, "by": whole | {"by": "state"}}
    analyses |= {f"state{k}": whole | {"where": f"state = '{k}'"} for k in range(5)}
    designs = {
        "PSUs": {"strata": "state", "psu": "psu"},
        "replicates": {"replicates": {"type": "sdr", "prefix": "r", "count": replicates}},
    }
    for kind, design in designs.items():
        study, sources = harmonized(study_of(levels, analyses, design), data)
        with TemporaryDirectory() as folder:
            alone, by, *states = cpu_seconds(study, on_disk(sources, Path(folder)))
        fifty = 50 * np.median(states)
        print(f"{kind}: CPU s for the whole {alone:.1f}, by {by:.1f}, fifty {fifty:.1f}")


def on_disk(sources, folder):
    """As the workflow's jobs find them."""
    for name, source in sources.items():
        source.records.sink_parquet(folder / name)
    return {name: replace(s, records=pl.scan_parquet(folder / name)) for name, s in sources.items()}


def cpu_seconds(study, sources):
    analyse(study, "state0", sources)  # loads the libraries
    for name in study.analyses:
        start = time.process_time()
        result = analyse(study, name, sources)
        assert all(each.status == "ok" for each in result.with_subgroups), result.message
        yield time.process_time() - start


if __name__ == "__main__":
    with threadpool_limits(1, user_api="blas"):
        if sys.argv[1] == "states":
            fifty_states()
        else:
            simulate = {"reri": reri_coverage, "size": size_of_test}[sys.argv[1]]
            simulate(*map(int, sys.argv[2:]))
