"""Risk sets written out as a matrix of sets by rows, to check the fast sums against."""

from dataclasses import dataclass

import numpy as np

from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets


@dataclass
class Scene:
    risk_sets: RiskSets
    member: np.ndarray
    x: np.ndarray
    weight: np.ndarray

    @property
    def cases(self):
        return self.risk_sets.cases

    @property
    def eligible(self):
        """Members other than the case."""
        return self.member & (np.arange(len(self.x)) != self.cases[:, None])


def scene(seed, rows=90, groups=2, calipers=1, entry=True, cases_at_risk=True):
    """Cases in the first third of the rows, then a survey in two waves."""
    rng = np.random.default_rng(seed)
    third = rows // 3
    cases = np.arange(third)
    exit_ = rng.integers(3, 15, rows).astype(float)
    start = exit_ - rng.integers(1, 14, rows) if entry else np.full(rows, -np.inf)
    time, group = exit_[cases], rng.integers(0, groups, rows)
    values = [(rng.integers(0, 9 + 20 * k, rows) / 10, 0.3 + k) for k in range(calipers)]
    spans = [slice(third, 2 * third), slice(2 * third, rows), slice(0, third)]
    serves = [time <= 8, time > 8, np.full(third, cases_at_risk)]
    supplies = [Supply(s, start[s], exit_[s], on) for s, on in zip(spans, serves, strict=True)]

    member = (start < time[:, None]) & (time[:, None] <= exit_) & (group == group[cases, None])
    for value, width in values:
        member &= np.round(np.abs(value - value[cases, None]), 9) <= width
    for span, on in zip(spans, serves, strict=True):
        member[:, span] &= on[:, None]
    x = np.column_stack([rng.normal(size=rows), rng.random(rows) < 0.5])
    x[cases, 0] += 0.4
    risk_sets = build_risk_sets(cases, time, supplies, Matching(group, values))
    return Scene(risk_sets, member, x, rng.uniform(0.5, 9, rows))
