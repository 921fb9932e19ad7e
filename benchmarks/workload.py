"""20,000 cases, 20,000 survey rows and 15 terms, and our routes through them."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
import pyreadstat

from studybase.arrays import Floats, Ints
from studybase.estimate.cox import fit_cox
from studybase.estimate.drawn_sets import fit_drawn, fit_sets
from studybase.estimate.logistic import LogisticModel
from studybase.estimate.newton import Fit
from studybase.sampling.draw import by_weight, draw_controls
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets
from studybase.sampling.uniform import record_keys
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design, linearized

SIZE = 20_000
TERMS = [f"x{k}" for k in range(15)]
CASES = np.arange(SIZE)
Answer = tuple[float, float]  # the first term's log ratio and standard error
Route = Callable[[], Answer]


@dataclass
class Workload:
    x: Floats  # the cases, then the survey
    weight: Floats
    time: Floats
    psu: Ints

    @classmethod
    def make(cls) -> "Workload":
        rng = np.random.default_rng(1)
        odds = np.vstack([0.4 * np.append(2, np.linspace(0.8, 1.25, 14)), np.full(15, 0.4)])
        x = rng.random((2 * SIZE, 15)) < (odds / (1 + odds)).repeat(SIZE, axis=0)
        weight = np.append(np.ones(SIZE), rng.uniform(10, 90, SIZE))
        return cls(x * 1.0, weight, rng.permutation(SIZE) + 1.0, np.arange(SIZE) % 30)

    def draw_and_fit(self, later_cases: bool) -> Answer:
        # R's ccwc draws with equal chances. With later cases in the pool, weights change the ratio.
        weight = np.ones(2 * SIZE) if later_cases else self.weight
        risk_sets = self._risk_sets(later_cases)
        chance = by_weight(weight, np.ones(2 * SIZE))
        controls = draw_controls(risk_sets, chance, record_keys(CASES, 1), 1)
        return self._answer(fit_drawn(self.x, TERMS, weight, risk_sets, controls, chance))

    def conditional(self) -> Answer:
        maximum = fit_sets(self.x, TERMS, CASES, self.controls, np.ones(SIZE)).maximum
        return maximum.coefficients[0], np.sqrt(maximum.inverse_information[0, 0])

    def full(self) -> Answer:
        return self._answer(fit_cox(self.x, TERMS, self.weight, self._risk_sets(True)))

    def logistic(self) -> Answer:
        model = LogisticModel(self.x, np.arange(2 * SIZE) < SIZE, self.weight)
        return self._answer(model.fit(TERMS, 1, None, intercepts=True))

    @cached_property
    def controls(self) -> Ints:
        chance = by_weight(self.weight, np.ones(2 * SIZE))
        return draw_controls(self._risk_sets(False), chance, record_keys(CASES, 1), 1)

    @cached_property
    def sets(self) -> pl.DataFrame:
        members = np.column_stack([CASES, self.controls[0]]).ravel()
        frame = pl.DataFrame(self.x[members], TERMS)
        return frame.with_columns(set=CASES.repeat(2), y=(members < SIZE) * 1)

    @cached_property
    def stacked(self) -> pl.DataFrame:
        """One table, in which each case is a PSU of a stratum of its own."""
        return pl.DataFrame(self.x, TERMS).with_columns(
            id=np.tile(CASES, 2),
            y=np.repeat([1, 0], SIZE),
            w=self.weight,
            stratum=np.append(np.zeros(SIZE, dtype=int), 1 + self.psu // 2),
            psu=np.append(CASES, self.psu),
        )

    def write(self, folder: Path) -> None:
        cases = self.stacked.head(SIZE).select("id", *TERMS, time=self.time)
        survey = self.stacked.tail(SIZE).drop("y")
        for name, frame in {"cases": cases, "survey": survey, "sets": self.sets}.items():
            frame.write_csv(folder / f"{name}.csv")
        pyreadstat.write_dta(cases, str(folder / "cases.dta"))
        pyreadstat.write_xport(survey, str(folder / "survey.xpt"))
        design = {"weight": "w", "strata": "stratum", "psu": "psu"}
        study = {
            "variables": {name: {} for name in TERMS},
            "sources": {
                "cases": {"role": "cases", "file": "cases.dta", "id": "id", "time": "time"},
                "survey": {"role": "controls", "file": "survey.xpt", "id": "id"}
                | {"represents": "population", "survey": design},
            },
            "analyses": {"main": {"design": "density", "formula": " + ".join(TERMS)}},
        }
        (folder / "study.yaml").write_text(json.dumps(study))

    def _risk_sets(self, later_cases: bool) -> RiskSets:
        supplies = [Supply(slice(SIZE, 2 * SIZE))]
        supplies += [Supply(slice(0, SIZE), exit=self.time)] if later_cases else []
        return build_risk_sets(CASES, self.time, supplies, Matching(np.zeros(2 * SIZE, dtype=int)))

    def _answer(self, fit: Fit) -> Answer:
        designs = [
            Design("cases", Clusters.of_people(np.ones(SIZE)), slice(0, SIZE), CASES),
            Design("survey", Clusters.nested(self.psu // 2, self.psu), slice(SIZE, None), CASES),
        ]
        return fit.coefficients[0], linearized(designs, fit.influence).std_error[0]
