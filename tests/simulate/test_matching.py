"""The ready simulation of matching, with a few repeats."""

from math import log

import polars as pl
import pytest

from studybase.errors import StudyError
from studybase.simulate.density import simulate
from studybase.simulate.launch import READY
from studybase.simulate.shards import make_plan
from studybase.simulate.spec import load_spec


def test_pairs_stay_right_where_drawn_controls_are_biased_and_warned_of(tmp_path):
    scenario = make_plan(READY / "matching.yaml", tmp_path).shards[-1].scenario
    names = ["pairs-1", "sample-1", "sample-400", "pairs-caliper-age", "full-caliper-age"]
    analyses = {name: scenario.analyses[name] for name in names}
    repeats = simulate(scenario.model_copy(update={"analyses": analyses}), range(8))
    means = repeats.group_by("analysis").agg(
        pl.col("truth", "estimate", "warned_thin", "warned_caliper").mean()
    )
    found = {name: values for name, *values in means.rows()}
    assert found["pairs-1"] == pytest.approx([2, log(2), 0, 0], abs=0.12)
    assert found["sample-400"] == pytest.approx([2, log(2), 0, 0], abs=0.12)
    assert found["sample-1"][1] < 0.2 and found["sample-1"][2:] == [1, 0]
    assert found["pairs-caliper-age"] == pytest.approx([1.08, log(1.08), 0, 0], abs=0.007)
    assert found["full-caliper-age"][1] < log(1.07) and found["full-caliper-age"][2:] == [0, 1]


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
