"""`studybase simulate`, as a user runs it."""

import json
import shutil
import subprocess
import sys

import polars as pl
import pytest

from studybase.simulate.shards import make_plan
from tests.pipeline.test_damage import SAID, change_a_byte
from tests.simulate.own import own_study

COLUMNS = "survey size method variance repeats failed relative_bias empirical_variance mse coverage"
SPEC = """
title: <b>Tiny</b>
repeats: {repeats}
shard_size: {shard_size}
population: {{size: 40000}}
surveys: {{=odd: {{design: clustered}}}}
sizes: [600]
analyses: [sample, full]
published:
  source: A paper.
  values: {{sample: {{=odd: {{600: {{coverage: 0.532}}}}}}}}
"""


def run(spec, results, *arguments):
    command = [sys.executable, "-c", "from studybase.cli import main; main()", "simulate"]
    command += [str(spec), "--results", str(results), "--cores", "2", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def succeed(spec, results, *arguments):
    done = run(spec, results, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def table_of(results):
    return pl.read_csv(results / "tables" / "simulation.csv")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulation")
    (folder / "spec.yaml").write_text(SPEC.format(repeats=10, shard_size=10))
    return folder, succeed(folder / "spec.yaml", folder / "results")


def test_table_report_and_manifest(finished):
    folder, printed = finished
    table, page = table_of(folder / "results"), (folder / "results" / "report.html").read_text()
    assert table.columns[:10] == COLUMNS.split()
    assert table.select("method", "variance", "repeats", "published_coverage").rows() == [
        ("sample", "model", 10, 0.532),
        ("sample", "linearized", 10, None),
        ("full", "model", 10, None),
        ("full", "linearized", 10, None),
    ]
    assert set(table["survey"]) == {"'=odd"}
    assert "repeats 1 to 10 (shard 1 of 1)" in printed
    assert f"{100 * table['coverage'][1]:.1f}% (linearized)" in printed
    assert "&lt;b&gt;Tiny" in page and "53.2" in page and page.count("<svg") == 2
    assert (folder / "results" / "figures" / "bias.png").exists()
    assert json.loads((folder / "results" / "manifest.json").read_text())["spec"]["repeats"] == 10
    assert "Nothing to do" in succeed(folder / "spec.yaml", folder / "results")


def test_a_run_resumes_and_its_shards_change_nothing(finished, tmp_path):
    spec, results = tmp_path / "spec.yaml", tmp_path / "results"
    spec.write_text(SPEC.format(repeats=8, shard_size=4))
    assert succeed(spec, results, "--", "--until", "simulate_density").count("shard") == 2
    assert not (results / "report.html").exists()
    spec.write_text(SPEC.format(repeats=10, shard_size=4))
    printed = succeed(spec, results)
    assert printed.count("shard") == 1 and "repeats 9 to 10" in printed
    assert table_of(results).equals(table_of(finished[0] / "results"))


def test_a_damaged_shard_is_simulated_again(finished, tmp_path):
    folder = shutil.copytree(finished[0], tmp_path / "copy")
    spec, results = folder / "spec.yaml", folder / "results"
    [shard] = make_plan(spec, results).shards
    change_a_byte(results / shard.path)
    printed = succeed(spec, results)
    assert SAID in printed and "shard 1 of 1" in printed
    assert table_of(results).equals(table_of(finished[0] / "results"))


def test_a_mistake_in_the_spec_makes_no_folder(tmp_path):
    (tmp_path / "spec.yaml").write_text("repeats: many\n")
    done = run(tmp_path / "spec.yaml", tmp_path / "results")
    assert done.returncode == 1
    assert "line 1, repeats: expected a whole number" in done.stderr
    assert "Traceback" not in done.stderr and not (tmp_path / "results").exists()


def test_a_cumulative_spec_reports_efficiency(tmp_path):
    (tmp_path / "spec.yaml").write_text(
        "{design: cumulative, repeats: 60, sizes: 200, surveys: {curved: {population: "
        "{curvature: 0.2}}}, analyses: [sample-weights, population-weights]}"
    )
    succeed(tmp_path / "spec.yaml", tmp_path / "results")
    first, second = table_of(tmp_path / "results")["efficiency"]
    assert first == 1 and second < 0.5
    assert (tmp_path / "results" / "figures" / "efficiency.svg").exists()


def test_a_users_study_shares_no_person_and_obeys_its_disclosure_rule(tmp_path):
    study, data = own_study()
    few = {"design": "cumulative", "formula": "dose", "where": "age < 21"}
    study["analyses"] = {"whole": study["analyses"]["whole"], "few": few}
    study["sources"]["registry"]["columns"] = {"age": "age - 3"}
    for name, frame in data.items():
        frame.write_csv(tmp_path / f"{name}.csv")
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    spec, results = tmp_path / "spec.yaml", tmp_path / "results"
    spec.write_text("study: study.yaml\nratios: 2\nrepeats: 10\n")
    assert "at ratio 2" in succeed(spec, results)
    shown = table_of(results)
    assert shown.filter(analysis="whole", variance="linearized").select("size", "power").row(0) == (
        1517,
        1,
    )
    assert shown["coverage"].null_count() == 0

    (tmp_path / "study.yaml").write_text(json.dumps(study | {"disclosure": {"suppress_below": 16}}))
    printed = succeed(spec, results)
    assert "shard" not in printed and "few: hidden by disclosure control" in printed
    guarded = table_of(results)
    assert guarded["size"].null_count() == guarded.height
    assert guarded["coverage"].is_null().equals(guarded["analysis"] == "few")
    for path in results.rglob("*"):
        if path.is_file() and "private" not in path.relative_to(results).parts:
            assert b"person1" not in path.read_bytes(), path
