"""The reference must keep up with the model."""

import re
from pathlib import Path

import pytest

from docs.generate import PAGES
from studybase.load import load_study
from studybase.simulate.spec import load_spec

REFERENCE = (Path(__file__).parents[2] / "docs/reference/study-file.md").read_text("utf-8")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_generated_pages_match_the_code(path):
    assert path.read_text("utf-8") == PAGES[path](), "run `python -m docs.generate`"


def test_the_references_examples_load(tmp_path):
    study, calibrations = re.findall(r"```yaml\n(.*?)```", REFERENCE, re.S)
    margins = "  race: {levels: [A, B]}\n  region: {levels: [North, South]}\n\ninclude:"
    for calibrate in calibrations.split("calibrate:")[1:]:
        section = "survey:\n      calibrate:" + calibrate.rstrip().replace("\n", "\n      ")
        text = re.sub(r"survey: .*", section, study).replace("\ninclude:", margins)
        (tmp_path / "study.yaml").write_text(text)
        loaded = load_study(tmp_path / "study.yaml")
        assert "sex" in loaded.sources["nhanes"].survey.calibrate.names


def test_the_simulation_references_specs_load(tmp_path):
    page = (Path(__file__).parents[2] / "docs/reference/simulation.md").read_text("utf-8")
    specs = re.findall(r"```yaml\n(.*?)```", page, re.S)
    for number, text in enumerate(specs):
        (tmp_path / f"{number}.yaml").write_text(text)
    own, invented = (load_spec(path) for path in sorted(tmp_path.iterdir()))
    assert (own.ratios, invented.surveys["few-clusters"].strata) == ([1, 1.2, 1.5], 5)
