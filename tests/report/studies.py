"""Small studies, run in memory and published."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from studybase.analysis.run import analyse
from studybase.api import harmonized
from studybase.disclosure.changes import PastResult
from studybase.disclosure.checklist import Checklist
from studybase.report.assemble import tabulate
from studybase.report.document import Paragraph, Publication, TableBlock


@dataclass
class Published:
    folder: Path
    publication: Publication
    results: dict
    checklist: Checklist

    def csv(self, name, **wanted):
        with (self.folder / "tables" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        return [row for row in rows if all(row[key] == value for key, value in wanted.items())]

    def one(self, name, **wanted):
        (row,) = self.csv(name, **wanted)
        return row

    def tables(self, caption=""):
        blocks = self.publication.blocks
        return [b for b in blocks if isinstance(b, TableBlock) and b.caption.startswith(caption)]

    def cells(self, caption, label):
        (table,) = self.tables(caption)
        return next(row.cells[1:] for row in table.rows if row.cells[0] == label)

    def paragraphs(self, style=None):
        found = [block for block in self.publication.blocks if isinstance(block, Paragraph)]
        return [block.text for block in found if style in (None, block.style)]

    @property
    def text(self):
        files = sorted((self.folder / "tables").glob("*.csv"))
        return self.publication.model_dump_json() + "".join(f.read_text("utf-8") for f in files)


def publish(study, data, folder, changes=None):
    checked, sources = harmonized(study, data)
    results = {name: analyse(checked, name, sources) for name in checked.analyses}
    checklist = Checklist()
    publication = tabulate(checked, sources, results, changes, folder, checklist)
    return Published(folder, publication, results, checklist)


def kept(results):
    """What a snapshot keeps of these results."""
    return [PastResult.of(each) for whole in results.values() for each in whole.with_subgroups]


def counted(cells, analyses, variables=None, **more):
    """A study of one source, from {level or levels: (cases, controls)}."""
    variables = variables or {"x": {"levels": list(cells)}}
    rows = [
        (*(key if isinstance(key, tuple) else [key]), is_case, people)
        for key, counts in cells.items()
        for is_case, people in zip((1, 0), counts, strict=True)
    ]
    study = {
        "variables": variables,
        "sources": {"all": {"role": "both", "file": "all.csv", "case": "ill", "count": "n"}},
        "analyses": analyses,
        **more,
    }
    return study, {"all": pl.DataFrame(rows, [*variables, "ill", "n"], orient="row")}


def registry_and_survey(analyses, levels=("No", "Yes"), size=600, **more):
    """The exposure `x`, `sex` and `age`, with a weighted survey in 8 clusters."""
    random = np.random.default_rng(5)

    def people(tilt):
        chances = np.linspace(1, tilt, len(levels))
        return {
            "x": random.choice(list(levels), size, p=chances / chances.sum()),
            "sex": random.choice(["F", "M"], size),
            "age": random.uniform(20, 80, size).round(1),
        }

    design = {"w": random.uniform(50, 150, size).round(3), "psu": np.arange(size) % 8}
    study = {
        "variables": {"x": {"levels": list(levels)}, "sex": {"levels": ["F", "M"]}, "age": {}},
        "sources": {
            "registry": {"role": "cases", "file": "r.csv", "time": "day"},
            "survey": {
                "role": "controls",
                "represents": "population",
                "file": "s.csv",
                "survey": {"weight": "w", "psu": "psu"},
            },
        },
        "analyses": analyses,
        **more,
    }
    registry = pl.DataFrame(people(2) | {"day": random.integers(1, 365, size)})
    return study, {"registry": registry, "survey": pl.DataFrame(people(1) | design)}


def awkward():
    """Forty levels, long labels, other scripts, and text that markup or a spreadsheet would run."""
    levels = [*AWKWARD, *(f"Level {number}" for number in range(40 - len(AWKWARD)))]
    long_name = "a_very_long_name_for_an_analysis_" * 2
    study, data = registry_and_survey(
        {
            long_name: {"design": "cumulative", "formula": "x + sex", "attributable": ["sex"]},
            "spline": {"design": "density", "method": "full", "formula": "bs(age, df=4) + sex"},
        },
        levels,
        size=2_000,
        title="<script>alert(1)</script> 職業 & $x^2$",
        include={LONG: "age >= 21", "=1+1 <b>": "age < 79"},
    )
    study["outcome"] = "<img src=x> $y_1$ {0}"
    study["analyses"]["spline"]["label"] = "</td><script>alert(2)</script> ../$z$"
    study["variables"]["x"]["label"] = f"<script> {LONG}"
    study["variables"]["age"]["label"] = f"年齢 $x^2$ {LONG}"
    return study, data


LONG = "Employed in agriculture, forestry, fishing, hunting or mining, for at least twenty years"
AWKWARD = [
    *("<script>", "=SUM(A1)", "$x^2$", "@cmd", "-2+3*A1", "80+ g", "<25", "-5--1", "{} {0}"),
    *("農業・林業", "सरकारी कर्मचारी", "مزارع", "Учитель", LONG, "Unbroken" * 9, "</svg>&amp;"),
]
