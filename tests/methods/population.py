"""Populations with known rates, and samples of them.

People are laid out in their expected numbers and sampled systematically, so a right estimate is
far nearer the truth than its standard error suggests. Chance decides only sex and the PSUs.
"""

import itertools

import numpy as np
import polars as pl
from scipy.special import expit

DAYS = 1461  # the four years from 2013 to 2016
PEOPLE = {"no": 4200, "yes": 1800}  # by exposure
RISK = {"no": 0.05, "yes": 0.15}  # high enough that the three ratios differ by over 5%
COHORT_RATIOS = {
    "risk_ratio": RISK["yes"] / RISK["no"],
    "rate_ratio": np.log1p(-RISK["yes"]) / np.log1p(-RISK["no"]),
    "odds_ratio": RISK["yes"] / (1 - RISK["yes"]) / (RISK["no"] / (1 - RISK["no"])),
}
RATIO = 3.0  # in the changing population, whose outcome is rare, and within families
STRATA = 12
FAMILIES = 400  # sampled through a case, and as many through a control


def people(prefix, exposed, **columns):
    """A table with ids, and a sex that bears on nothing."""
    rng = np.random.default_rng(list(prefix.encode()))
    size = len(exposed)
    sex = rng.permuted(np.tile(["f", "m"], (size // 2 + 1, 1)), axis=1).ravel()[:size]
    ids = [f"{prefix}{number}" for number in range(size)]
    return pl.DataFrame({"id": ids, "exposed": exposed, "sex": sex, "area": "in", **columns})


def evenly(size):
    return (np.arange(size) + 0.5) / size


def cohort():
    """Everyone, followed from day 0 at a steady rate, in order of exposure and exit."""
    event = np.concatenate(
        [DAYS * np.log1p(-evenly(n)) / np.log1p(-RISK[level]) for level, n in PEOPLE.items()]
    )
    exposed = np.repeat(list(PEOPLE), list(PEOPLE.values()))
    return people("p", exposed, ill=event < DAYS, start=0, day=np.ceil(np.minimum(event, DAYS)))


def survey(prefix, totals, sizes=None):
    """Respondents whose weights meet `totals`. By default the exposed are oversampled."""
    sizes = sizes or {"no": 105, "yes": 170}
    exposed = np.repeat(list(sizes), list(sizes.values()))
    weight = np.repeat([totals[level] / n for level, n in sizes.items()], list(sizes.values()))
    unit = np.random.default_rng(list(prefix.encode())).permutation(len(exposed)) % (2 * STRATA)
    return people(prefix, exposed, w=weight, stratum=unit // 2, psu=unit % 2)


def waves(first_wave_days, weighted):
    """The registry and two surveys of a population in which exposure jumps between the waves."""
    cases, surveys = [], []
    stretches = ((0, first_wave_days, 0.15), (first_wave_days, DAYS, 0.6))
    for wave, (start, end, share) in enumerate(stretches):
        totals = {"no": 120_000 * (1 - share), "yes": 120_000 * share}
        for level, rate in {"no": 5e-4, "yes": 5e-4 * RATIO}.items():
            size = round(totals[level] * rate * (end - start) / 365.25)
            day = np.ceil(start + (end - start) * evenly(size))
            cases.append(people(f"c{wave}{level}", [level] * size, day=day))
        sizes = None if weighted else {level: round(n / 300) for level, n in totals.items()}
        surveys.append(survey(f"w{wave}-", totals, sizes).with_columns(wave=wave))
    return pl.concat(cases), surveys


def matched_sets():
    """Each of the cohort's cases, with two of its non-cases."""
    everyone = cohort()
    cases, others = everyone.filter("ill"), everyone.filter(~pl.col("ill"))
    share = (others["exposed"] == "yes").mean()
    members = [cases.with_columns(set=np.arange(len(cases)))]
    # Multiples of two irrational numbers fill the unit square evenly.
    for slot, step in enumerate((2**0.5, 3**0.5)):
        exposed = np.where(np.arange(len(cases)) * step % 1 < share, "yes", "no")
        controls = people(f"m{slot}-", exposed, ill=False, set=np.arange(len(cases)))
        members.append(controls.with_columns(sex=cases["sex"]))
    return pl.concat([each.select(members[-1].columns) for each in members])


def families():
    """Sibling pairs who share an intercept, sampled on the first; and the population's totals."""
    node, mass = np.polynomial.hermite_e.hermegauss(30)
    kinds = np.array(list(itertools.product((0, 1), repeat=4)))
    ill, exposed = kinds[:, :2], kinds[:, 2:]
    risk = expit(-2.5 + np.log(RATIO) * exposed[..., None] + node)
    chance = np.where(ill[..., None], risk, 1 - risk).prod(axis=1) @ (mass / mass.sum())
    number = 100_000 * chance * np.where(exposed, 0.4, 0.6).prod(axis=1)
    totals = np.bincount(ill[:, 0], number)
    kind = np.repeat(np.arange(16), np.round(FAMILIES * number / totals[ill[:, 0]]).astype(int))
    rows = people(
        "f",
        np.where(exposed[kind].ravel(), "yes", "no"),
        ill=ill[kind].ravel() == 1,
        family=np.repeat(np.arange(len(kind)), 2),
        first=np.tile([True, False], len(kind)),
    )
    return rows, {"control": round(totals[0]), "case": round(totals[1])}
