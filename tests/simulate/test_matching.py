"""The ready simulation of matching, with a few repeats."""

from math import log

import polars as pl
import pytest

from studybase.errors import StudyError
from studybase.report.document import TableBlock
from studybase.simulate.density import simulate
from studybase.simulate.launch import READY
from studybase.simulate.report import publication_of
from studybase.simulate.shards import make_plan
from studybase.simulate.spec import load_spec
from studybase.simulate.table import files_of, simulation_table


def test_pairs_stay_right_where_drawn_controls_are_biased_and_warned_of(tmp_path):
    scenario = make_plan(READY / "matching.yaml", tmp_path).shards[-1].scenario
    names = ["pairs-1", "sample-1", "sample-400", "pairs-caliper-age", "full-caliper-age"]
    analyses = {name: scenario.analyses[name] for name in names}
    repeats = simulate(scenario.model_copy(update={"analyses": analyses}), range(8))
    means = repeats.group_by("analysis").agg(
        pl.col("truth", "estimate").mean(),
        thin=pl.col("warnings").list.contains("thin-risk-sets").mean(),
        caliper=pl.col("warnings").list.contains("caliper-biases-terms").mean(),
    )
    found = {name: values for name, *values in means.rows()}
    assert found["pairs-1"] == pytest.approx([2, log(2), 0, 0], abs=0.12)
    assert found["sample-400"] == pytest.approx([2, log(2), 0, 0], abs=0.12)
    assert found["sample-1"][1] < 0.2 and found["sample-1"][2:] == [1, 0]
    assert found["pairs-caliper-age"] == pytest.approx([1.08, log(1.08), 0, 0], abs=0.007)
    assert found["full-caliper-age"][1] < log(1.07) and found["full-caliper-age"][2:] == [0, 1]


def test_the_tables_and_the_report_give_each_warnings_share(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec.yaml").write_text(
        "repeats: 4\npopulation: {size: 200000, covariates: {}, numbers: {age: {values: 9}}}\n"
        "surveys: simple-random\nsizes: 2000\n"
        "analyses: {pairs: , unweighted: {variance: model}, full: {calipers: {age: 2}}}\n"
    )
    plan = make_plan(tmp_path / "spec.yaml", tmp_path)
    [shard] = plan.shards
    repeats = simulate(shard.scenario, shard.repeats)
    # One fit of `full` loses its warning, and another fails.
    is_full, repeat = pl.col("analysis") == "full", pl.col("repeat")
    warnings = pl.when(is_full & (repeat == 0)).then([]).when(~is_full | (repeat > 1))
    shard.path.parent.mkdir(parents=True)
    repeats.with_columns(warnings=warnings.then("warnings")).write_parquet(shard.path)
    table = simulation_table(plan)
    files = files_of(table)
    assert files["warnings"].select("analysis", "code", "share").rows() == [
        ("unweighted", "weights-ignored", 1),
        ("full", "caliper-biases-terms", 2 / 3),
    ]
    released = files["simulation"].filter(variance="model")[:, -3:]
    assert released.to_dict(as_series=False) == {
        "warned_thin": [0, 0, 0],
        "warned_caliper": [0, 0, 2 / 3],
        "warned_small_sample": [0, None, 0],
    }
    [shown] = (each for each in publication_of(plan, table).blocks if isinstance(each, TableBlock))
    assert [each for each in shown.header if each.startswith("Warning")] == [
        "Warning caliper-biases-terms, %",
        "Warning weights-ignored, %",
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("calipers: {sex: 1}", "a caliper needs a number"),
        ("term: sex", "'sex' is not one of: exposure, years"),
        ("term: years, match: years", "'years' is matched on"),
    ],
)
def test_a_caliper_or_a_term_needs_an_unmatched_number(tmp_path, keys, message):
    path = tmp_path / "spec.yaml"
    path.write_text(
        "population: {numbers: {years: {values: 5}}}\nsurveys: simple-random\nsizes: 100\n"
        f"analyses: {{pairs: {{{keys}}}}}\n"
    )
    with pytest.raises(StudyError, match=message):
        load_spec(path)
