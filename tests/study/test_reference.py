"""The reference must keep up with the model."""

import re
from pathlib import Path

from studybase.load import load_study
from studybase.methods.catalog import METHODS
from studybase.study import analysis, model, source, survey, variable
from studybase.study.base import Section

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = (DOCS / "reference/study-file.md").read_text("utf-8")


def test_every_key_and_method_is_documented():
    sections = {
        each
        for module in (analysis, model, source, survey, variable)
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, Section)
    }
    names = {field.alias or name for each in sections for name, field in each.model_fields.items()}
    names |= {method.name for method in METHODS}
    pages = REFERENCE + "".join(
        (DOCS / name).read_text("utf-8")
        for name in ("reference/data-files.md", "reference/disclosure.md")
    )
    documented = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", pages))))
    assert names <= documented


def test_the_references_examples_load(tmp_path):
    study, calibrations = re.findall(r"```yaml\n(.*?)```", REFERENCE, re.S)
    margins = "  race: {levels: [A, B]}\n  region: {levels: [North, South]}\n\ninclude:"
    for calibrate in calibrations.split("calibrate:")[1:]:
        section = "survey:\n      calibrate:" + calibrate.rstrip().replace("\n", "\n      ")
        text = re.sub(r"survey: .*", section, study).replace("\ninclude:", margins)
        (tmp_path / "study.yaml").write_text(text)
        loaded = load_study(tmp_path / "study.yaml")
        assert "sex" in loaded.sources["nhanes"].survey.calibrate.names
