import json

import pytest

from studybase.errors import StudyError
from studybase.simulate.launch import READY
from studybase.simulate.shards import check_spec, make_plan
from studybase.simulate.spec import load_spec
from tests.simulate.own import own_study

RATIOS = "exposure_ratios: [1, 2], rate_ratios: [1, 2]"
BASE = {"surveys": "[simple-random]", "sizes": "[500]", "analyses": "[sample]"}


def write(folder, lines):
    path = folder / "spec.yaml"
    path.write_text("".join(f"{key}: {value}\n" for key, value in lines.items()))
    return path


@pytest.mark.parametrize(
    ("name", "fits"),
    [
        ("quick", 400),
        ("li2022", 64_000),
        ("coverage", 110_000),
        ("matching", 84_000),
        ("scott2006", 48_000),
    ],
)
def test_ready_specs_hold_their_grids(name, fits, tmp_path):
    shards = make_plan(READY / f"{name}.yaml", tmp_path).shards
    assert sum(len(shard.repeats) * len(shard.scenario.analyses) for shard in shards) == fits
    assert len({shard.key for shard in shards}) == len(shards)


def test_the_printed_tables_are_complete_but_for_three_cells():
    values = load_spec(READY / "li2022.yaml").published.values
    assert sum(len(sizes) for surveys in values.values() for sizes in surveys.values()) == 61


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ({"repeat": 5}, "line 4, repeat: unknown key 'repeat'. Did you mean 'repeats'"),
        ({"design": "densty"}, "Did you mean 'density'"),
        ({"surveys": "[simple_random]"}, "line 1, surveys.*Did you mean 'simple-random'"),
        ({"surveys": "{clustered: {psu: 3}}"}, "unknown key 'psu'. Did you mean 'psus'"),
        ({"surveys": "{simple-random: {strata: 3}}"}, "'strata' does not apply"),
        ({"surveys": "[clustered]", "sizes": 20}, "line 2, sizes: .* needs at least 30 people"),
        ({"sizes": "[500, 500]"}, "given twice"),
        ({"sizes": 500_000}, "at most a quarter"),
        ({"analyses": "{sample: {match: agee}}"}, "line 3, .*Did you mean 'age'"),
        ({"analyses": "{sample: {sizes: 600}}"}, "'600' is not one of: 500"),
        ({"analyses": "{full: {controls_per_case: 4}}"}, "draws no controls"),
        ({"analyses": "{sample: {variance: refit}}"}, "expected 'model', 'linearized', "),
        (
            {"population": f"{{covariates: {{a: {{shares: [.5, .4], {RATIOS}}}}}}}"},
            "the shares sum to 0.9",
        ),
        (
            {"design": "cumulative", "surveys": "{a: {}}", "analyses": "[ratio-weights]"},
            "'ratio' goes",
        ),
        ({"sources": "{}"}, "this is a study file"),
        ({"repeats": 100_000, "shard_size": 1}, "Raise 'shard_size'"),
    ],
)
def test_mistakes_are_explained(lines, message, tmp_path):
    with pytest.raises(StudyError, match=message):
        make_plan(write(tmp_path, BASE | lines), tmp_path)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ({"analyses": "[hole]"}, "no analysis 'hole'. Did you mean 'whole'"),
        ({"analyses": "[table]"}, "Only density and cumulative regressions"),
        ({"ratios": "[0]"}, "line 2, ratios: must be greater than 0"),
        ({"study": "other.yaml"}, "other.yaml: cannot be read"),
    ],
)
def test_mistakes_about_a_study_are_explained(lines, message, tmp_path):
    (tmp_path / "study.yaml").write_text(json.dumps(own_study()[0]))
    with pytest.raises(StudyError, match=message):
        check_spec(write(tmp_path, {"study": "study.yaml", "ratios": 2} | lines))
