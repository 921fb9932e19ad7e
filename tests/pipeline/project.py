"""A tiny study on disk, and ways to run it as a user would."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

CHECKOUT = Path(__file__).resolve().parents[2]
STUDYBASE = [sys.executable, "-c", "from studybase.cli import main; main()"]
STUDY = """\
title: Tiny
variables:
  smokes: {label: Smoking, levels: [No, Yes]}
  sex: {levels: [F, M]}
  age: {}
sources:
  registry: {role: cases, file: "cases {1}.csv", id: id, time: day}
  survey:
    role: controls
    represents: population
    file: survey.csv
    id: id
    survey: {weight: weight, psu: psu}
analyses:
  drawn: {design: density, formula: smokes, match: [sex], controls_per_case: 2}
  whole: {design: density, method: full, formula: smokes + age}
"""
CASES = 613  # a number that nothing else in a log will be
REGISTRY = {"read registry", "harmonize registry"}
SURVEY = {"read survey", "harmonize survey"}
DRAWN = {"select and weight the records for drawn", "draw controls for drawn", "analyse drawn"}
WHOLE = {"select and weight the records for whole", "analyse whole"}
PUBLISH = {"put the results in place"}
REPORT = {"make the tables", "write the report"} | PUBLISH


def people(prefix, count, exposed, seed):
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "id": [f"{prefix}-{number:04}" for number in range(count)],
            "smokes": np.where(random.random(count) < exposed, "Yes", "No"),
            "sex": random.choice(["F", "M"], count),
            "age": random.integers(20, 80, count),
            "day": random.integers(1, 365, count),
            "weight": random.integers(500, 5000, count),
            "psu": random.integers(1, 30, count),
        }
    )


def steps(output, verb="Done"):
    return {line.removeprefix(f"{verb}: ") for line in output.splitlines() if line.startswith(verb)}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@dataclass
class Project:
    root: Path

    @property
    def study(self):
        return self.root / "l'étude {a} $b" / "study.yaml"

    @property
    def results(self):
        return self.root / 'résultats "{x}" 1'

    @property
    def cases(self):
        return self.study.with_name("cases {1}.csv")

    def write(self):
        self.study.parent.mkdir(parents=True)
        self.study.write_text(STUDY, encoding="utf-8")
        self.write_cases(people("CASE", CASES, 0.5, seed=1))
        people("CONTROL", 900, 0.3, seed=2).write_csv(self.study.with_name("survey.csv"))
        return self

    def copy_to(self, root):
        """Elsewhere, with every file's time new."""
        return Project(shutil.copytree(self.root, root, copy_function=shutil.copy))

    def read_cases(self):
        return pl.read_csv(self.cases.read_bytes())

    def write_cases(self, cases):
        self.cases.write_text(cases.write_csv(), encoding="utf-8")

    def add_cases(self, count):
        self.write_cases(pl.concat([people("ADDED", count, 0.9, seed=3), self.read_cases()]))

    def edit(self, old, new):
        text = self.study.read_text(encoding="utf-8")
        assert old in text
        self.study.write_text(text.replace(old, new), encoding="utf-8")

    def command(self, *arguments):
        return [*STUDYBASE, "run", str(self.study), "--results", str(self.results), *arguments]

    def run(self, *arguments, status=0, **environment):
        return self._finished(self.command(*arguments), self.root, status, environment)

    def snakemake(self, *arguments, status=0, checkout=CHECKOUT, **environment):
        command = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments, "--config"]
        command += [f"study={self.study}", f"results={self.results}"]
        return self._finished(command, checkout, status, environment)

    def _finished(self, command, folder, status, environment):
        done = subprocess.run(
            command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def start(self, *arguments):
        return subprocess.Popen(
            self.command(*arguments), stdout=subprocess.PIPE, text=True, start_new_session=True
        )

    def shared(self):
        """What readers of the results see."""
        found = contents(self.results)
        hidden = ("private/", "logs/", ".snakemake/")
        return {name: value for name, value in found.items() if not name.startswith(hidden)}

    def tables(self):
        return contents(self.results / "tables")

    def logs(self):
        found = contents(self.results / "logs") | contents(self.results / ".snakemake")
        return b"\n".join(found.values()).decode()

    def controls(self):
        """The ids of each case's controls."""
        sets = pl.read_parquet(self.results / "private/analyses/drawn/sets.parquet", glob=False)
        return {
            rows.filter("is_case")["id"].item(): sorted(rows.filter(~pl.col("is_case"))["id"])
            for rows in sets.partition_by("set_id")
        }
