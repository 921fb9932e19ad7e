"""Bias and coverage when people are matched on areas that hold few PSUs.

python -m benchmarks.psu_coverage [--repeats 2000] [--methods pairs full] [--layouts NAME ...]
"""

import argparse
from dataclasses import dataclass

import numpy as np
import polars as pl

from studybase.formula.matrix import build_model
from studybase.sampling.risk_sets import Matching, Supply, build_risk_sets
from studybase.simulate.estimators import Records, estimate, invented_study, rows_of
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design

RATIO, CASES, AGES, AGE_RATIO = 2.0, 3_000, 30, 1.03
POOR, OVERSAMPLING = 0.2, 4  # the share of PSUs that are poor, and their relative chance
EXPOSED = np.array([0.15, 0.6])  # in the other PSUs and in the poor, on average over the areas


@dataclass(frozen=True)
class Layout:
    areas: int
    psus: int  # sampled in each area
    people: float  # the mean number of respondents in a PSU
    is_stratified: bool = True  # by area
    design: str = "density"
    caliper: int | None = None  # on age, which is then in the model
    risk: float = 0.0  # over 0, the survey stands for the non-cases, and later cases are controls


LAYOUTS = {
    "2 PSUs": Layout(50, 2, 20),
    "5 PSUs": Layout(50, 5, 10),
    "households": Layout(300, 4, 2.5, is_stratified=False),
    "2 PSUs, caliper": Layout(50, 2, 20, caliper=5),
    "2 PSUs, later cases": Layout(50, 2, 20, risk=0.05),
    "2 PSUs, cumulative": Layout(50, 2, 20, design="cumulative"),
    "1 PSU": Layout(100, 1, 20, is_stratified=False),
}


def records(layout: Layout, method: str, rng: np.random.Generator) -> Records:
    """Areas differ in both exposure and rate. Poor PSUs are more exposed, and oversampled."""
    level = np.linspace(0.5, 1.5, layout.areas)
    exposed = level[:, None] * EXPOSED  # by area and kind of PSU
    share = exposed @ [1 - POOR, POOR]
    rate = level[:, None] * np.array([1, RATIO])  # by area and exposure
    people = np.column_stack([1 - share, share])
    hazard = rate * (layout.risk or 1e-6) / (rate * people).sum() * layout.areas
    risk = -np.expm1(-hazard)
    size = CASES / (risk * people).sum()  # of an area
    case_area, case_x = np.divmod(
        np.repeat(range(rate.size), rng.poisson(size * risk * people).flat), 2
    )
    time = -np.log1p(-rng.random(len(case_x)) * risk[case_area, case_x]) / hazard[case_area, case_x]
    by_age = AGE_RATIO ** np.arange(AGES)
    case_age = rng.choice(AGES, len(case_x), p=by_age / by_age.sum())

    psu_area = np.repeat(range(layout.areas), layout.psus)
    mean_chance = 1 + POOR * (OVERSAMPLING - 1)
    is_poor = rng.random(len(psu_area)) < POOR * OVERSAMPLING / mean_chance
    psu = np.repeat(range(len(psu_area)), 1 + rng.poisson(layout.people - 1, len(psu_area)))
    area, poor = psu_area[psu], is_poor[psu].astype(int)
    x = (rng.random(len(psu)) < exposed[area, poor]).astype(int)
    weight = size / (layout.psus * layout.people) * mean_chance / OVERSAMPLING**poor
    weight *= 1 - risk[area, x]

    cases, height = np.arange(len(case_x)), len(case_x) + len(x)
    columns = {"x": (case_x, x), "area": (case_area, area)}
    columns["age"] = case_age, rng.integers(AGES, size=len(x))
    table = pl.DataFrame({name: np.concatenate(both) * 1.0 for name, both in columns.items()})
    is_case = np.arange(height) < len(cases)
    rows = rows_of(table, is_case, np.r_[np.ones(len(cases)), weight], np.ones(height))
    survey = slice(len(cases), height)
    units = Clusters.nested(area * layout.is_stratified, psu)
    designs = [
        Design("cases", Clusters.of_people(np.ones(len(cases))), slice(len(cases)), cases),
        Design("survey", units, survey, np.arange(len(x)), is_survey=True),
    ]
    keys = {"design": layout.design, "method": method, "formula": "x"}
    keys["match" if layout.design == "density" else "strata"] = "area"
    calipers = []
    if layout.caliper:
        keys |= {"formula": "x + age", "calipers": {"age": layout.caliper}}
        calipers = [(table["age"].to_numpy(), layout.caliper)]
    supplies = [Supply(survey)]
    if layout.risk:
        supplies.append(Supply(slice(0, len(cases)), exit=time))
    sets = build_risk_sets(cases, time, supplies, Matching(np.r_[case_area, area], calipers))
    represents = "noncases" if layout.risk else "population"
    study = invented_study({name: {} for name in columns}, represents, keys)
    model = build_model(keys["formula"], rows)
    return Records(study, rows, designs, model, model.matrix(rows), risk_sets=sets)


def measure(name: str, method: str, repeats: int) -> str:
    found = []
    for repeat in range(repeats):
        rng = np.random.default_rng([list(LAYOUTS).index(name), repeat])
        fit = estimate(records(LAYOUTS[name], method, rng), ["linearized"])
        [low], [high] = fit.variances["linearized"].interval(np.array([fit.log_ratio]))
        found.append((np.exp(fit.log_ratio), low < np.log(RATIO) < high, bool(fit.warnings)))
    ratio, coverage, warned = np.mean(found, axis=0)
    return f"{100 * (ratio / RATIO - 1):.1f} | {100 * coverage:.1f} | {100 * warned:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2_000)
    parser.add_argument("--methods", choices=["pairs", "full"], nargs="+", default=["pairs"])
    parser.add_argument("--layouts", choices=LAYOUTS, nargs="+", default=list(LAYOUTS))
    options = parser.parse_args()
    print("| Layout | Method | Bias, % | Coverage, % | Warned, % |")
    print("| --- | --- | ---: | ---: | ---: |")
    for name in options.layouts:
        for method in options.methods:
            if method == "pairs" or LAYOUTS[name].design == "density":
                print(
                    f"| {name} | `{method}` | {measure(name, method, options.repeats)} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
