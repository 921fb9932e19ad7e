"""However a survey is divided among sources, each person and PSU is one person or PSU."""

import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.selection.weights import adjusted_waves
from tests.support import find, fitted

SIZE = 240
rng = np.random.default_rng(11)
x = rng.integers(0, 2, SIZE)
weight = rng.uniform(1, 4, SIZE)
SURVEY = pl.DataFrame(
    {
        "id": rng.permutation(SIZE),
        "x": x,
        "y": (rng.random(SIZE) < 0.3 + 0.2 * x).astype(int),
        "sex": rng.choice(["F", "M"], SIZE),
        "region": rng.integers(0, 2, SIZE),
        "st": np.arange(SIZE) % 3,
        "psu": np.arange(SIZE) // 3 % 8,
        "N": 200,
        "w": weight,
    }
    | {f"r{r}": weight * rng.choice([0.5, 1.5], SIZE) for r in range(1, 21)}
)
REPLICATES = {"replicates": {"type": "fay", "rho": 0.5, "prefix": "r", "count": 20}}
TOTALS = {"calibrate": {"totals": {"sex": {"F": 900, "M": 500}}}}
DESIGNS = {
    "weights": {},
    "strata": {"strata": "st"},
    "fpc": {"strata": "st", "fpc": "N"},
    "psus": {"strata": "st", "psu": "psu", "fpc": "N"},
    "replicates": REPLICATES,
    "totals": {"strata": "st", "fpc": "N"} | TOTALS,
    "replicates and totals": REPLICATES | TOTALS,
    "declared": {"strata": "st", "calibrate": ["sex"]},
    "trim and total": {"trim": {"quantile": 0.9}, "total": 5000},
}
BOTH = {"role": "both", "case": "y = 1"}
CASES, CONTROLS = {"role": "cases"}, {"role": "controls", "represents": "noncases"}
SPLITS = {
    "status": [CASES | {"where": "y = 1"}, CONTROLS | {"where": "y = 0", "id": "id"}],
    "region": [BOTH | {"where": "region = 0"}, BOTH | {"where": "region = 1"}],
}


def estimates(sources, survey, frames=None, **analysis):
    named = {f"s{n}": source | {"survey": survey} for n, source in enumerate(sources)}
    study = {"variables": {"x": {}, "sex": {"levels": ["F", "M"]}}, "sources": named}
    data = dict(zip(named, frames or [SURVEY] * len(named), strict=True))
    analysis = {"design": "cumulative", "method": "population-weights", "formula": "x"} | analysis
    row = find(fitted(study, data, **analysis).estimates, "x")
    return row.estimate, row.std_error, row.conf_low


@pytest.mark.parametrize("name", [{}, {"name": "one"}], ids=["unnamed", "named"])
@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("design", DESIGNS)
def test_a_file_split_by_where_is_the_whole_file(design, split, name):
    survey = {"weight": "w"} | DESIGNS[design]
    assert estimates(SPLITS[split], survey | name) == pytest.approx(estimates([BOTH], survey))


@pytest.mark.parametrize("design", ["fpc", "totals"])
def test_a_split_file_is_refitted_as_the_whole(design):
    survey = {"name": "one", "weight": "w"} | DESIGNS[design]
    split = estimates(SPLITS["status"], survey, variance="refit")
    assert split == pytest.approx(estimates([BOTH], survey, variance="refit"))


def by_hand(sign_of_cases, sign_of_controls):
    """The stratified standard error of a log ratio of four weighted totals, with the fpc."""
    influence = np.zeros(SIZE)
    for rows, sign in (sign_of_cases, sign_of_controls):
        for level in (0, 1):
            cell = weight * (rows & (x == level))
            influence += sign * (2 * level - 1) * cell / cell.sum()
    strata = [influence[stratum::3] for stratum in range(3)]
    return np.sqrt(sum((1 - len(z) / 200) * len(z) * z.var(ddof=1) for z in strata))


FPC = {"name": "one", "weight": "w"} | DESIGNS["fpc"]
IS_CASE = SURVEY["y"].to_numpy() == 1


def test_the_sampling_fraction_counts_each_person_once():
    expected = by_hand((IS_CASE, 1), (~IS_CASE, -1))
    assert estimates(SPLITS["status"], FPC)[1] == pytest.approx(expected)


def test_the_same_id_in_two_files_of_one_design_is_one_person():
    sources = [CASES | {"id": "id"}, CONTROLS | {"id": "id", "represents": "population"}]
    found = estimates(sources, FPC, [SURVEY.filter(IS_CASE), SURVEY])
    assert found[1] == pytest.approx(by_hand((IS_CASE, 1), (np.ones(SIZE, dtype=bool), -1)))


def test_a_case_who_is_also_in_the_population_adds_to_its_total_once():
    survey = {"survey": {"name": "one", "weight": "w", "total": 5000}}
    sources = {"a": CASES | {"where": "y = 1"}, "b": CONTROLS | {"represents": "population"}}
    study = {"variables": {"x": {}}, "sources": {k: s | survey for k, s in sources.items()}}
    [wave] = adjusted_waves(*harmonized(study, {"a": SURVEY, "b": SURVEY}))
    assert wave.weights["b"].sum() == pytest.approx(5000)


def test_files_that_each_number_their_people_from_one_share_nobody():
    frames = [SURVEY.filter(y=y).with_columns(id=pl.int_range(pl.len())) for y in (1, 0)]
    found = estimates([CASES | {"id": "id"}, CONTROLS | {"id": "id"}], FPC, frames)
    assert found == pytest.approx(estimates([BOTH], FPC))


@pytest.mark.parametrize(
    ("expression", "held"),
    [
        ("w * adj", "w"),
        ("w * adj", "w * adj"),
        ("w / years", "w"),
        ("w / 2 * adj", "w * adj"),
        ("CASE WHEN x = 1 THEN w * 1.1 ELSE w * 0.95 END", "w"),
        ("COALESCE(w, 0) * adj / 3", "w"),
        ("LEAST(w, 3)", "w"),
    ],
)
def test_replicates_follow_an_adjusted_weight_once(expression, held):
    frame = SURVEY.with_columns(adj=0.95 + 0.15 * pl.col("x"), years=1 + pl.col("region"))

    def replicates_of(weight):
        factor = pl.sql_expr(weight) / pl.col("w")
        return frame.with_columns(pl.col(r"^r\d+$") * factor, final=pl.sql_expr(weight))

    source = [BOTH | {"id": "id"}]
    found = estimates(source, {"weight": expression} | REPLICATES, [replicates_of(held)])
    expected = estimates(source, {"weight": "final"} | REPLICATES, [replicates_of(expression)])
    assert found == pytest.approx(expected)
