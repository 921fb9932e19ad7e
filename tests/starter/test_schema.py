"""The schema takes what loading takes, and catches what an editor should underline."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor

from studybase.pipeline.digests import PACKAGE, ROOT, reachable
from studybase.starter.schema import schema_text, sections_in, write_schema
from studybase.study.model import Study
from studybase.study.validate import validate
from studybase.study.yaml import read_yaml
from studybase.study.year_columns import without_year_columns

SCHEMA = json.loads(schema_text())
PROJECT = Path(__file__).parents[2]


class EditorsConstructor(SafeConstructor):
    """YAML 1.2 has no dates."""


EditorsConstructor.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def as_an_editor_reads(text):
    parser = YAML(typ="safe", pure=True)
    parser.Constructor = EditorsConstructor
    return json.loads(json.dumps(parser.load(text)))


def faults(text, schema=SCHEMA):
    return [
        each.json_path for each in Draft7Validator(schema).iter_errors(as_an_editor_reads(text))
    ]


def studies():
    files = [*(PROJECT / "config").rglob("*.yaml"), PACKAGE / "example.yaml"]
    texts = {file.name: file.read_text("utf-8") for file in files}
    for page in (PROJECT / "README.md", *(PROJECT / "docs").rglob("*.md")):
        blocks = re.findall(r"```yaml\n(.*?)```", page.read_text("utf-8"), re.S)
        texts |= {f"{page.parent.name}/{page.name}-{at}": text for at, text in enumerate(blocks)}
    return {name: text for name, text in texts.items() if re.search("(?m)^sources:", text)}


def study(top="", source="", survey="", analysis=""):
    return f"""
variables:
  x: {{levels: [0, 1.10, No, true]}}
  age:
sources:
  a:
    role: controls
    represents: population
    {source}
    survey:
      {survey}
analyses:
  main:
    design: rates
    formula: 1
    {analysis}
{top}
"""


def test_it_is_a_schema_and_explains_every_key():
    Draft7Validator.check_schema(SCHEMA)
    for section in (SCHEMA, *SCHEMA["definitions"].values()):
        assert all(key["description"] for key in section["properties"].values())
    assert "](" not in schema_text()


def test_every_study_in_the_docs_and_config_validates():
    found = studies()
    assert {"nhanes.yaml", "example.yaml", "docs/tutorial.md-0"} <= set(found)
    in_part = json.loads(schema_text())  # a page may show only the keys that it is about
    in_part["required"] = in_part["definitions"]["Source"]["required"] = []
    assert {name: f for name, text in found.items() if (f := faults(text, in_part))} == {}


@pytest.mark.parametrize(
    "keys",
    [
        {"top": "disclosure: cms"},
        {"top": "disclosure: CDC WONDER"},
        {"top": "disclosure: {preset: US_Cancer_Statistics, round_to: '5'}"},
        {"top": "period: {start: 2012-01-01, end: '2013-01-01'}\ninclude:\ntitle: 2012"},
        {"top": "period: {start: -1, end: 2.5}"},
        {"source": "file: a.csv"},
        {"source": "file: [a.csv, b.csv]\n    sheet: 2\n    layout: {id: [1, 6]}"},
        {"source": "join: {file: b.csv, by: id}"},
        {"source": "join: [{file: b.csv, by: [id, wave]}]"},
        {"source": "covers: {year: YEAR}"},
        {"source": "columns: {x: 1, age: }"},
        {"source": "columns: {x: {map: {1: No, 2: null}, missing: 9}}"},
        {"source": "entry: {year: y, month: 7}\n    subcohort: {size: 5}"},
        {"source": "<<: {file: a.csv}"},
        {"survey": "calibrate: x"},
        {"survey": "calibrate: [x, age]"},
        {"survey": "calibrate: {x: {No: 5e6}}"},
        {"survey": "calibrate: {variables: x, totals: {x: {No: 5}}}"},
        {"analysis": "small_sample: Yes\n    match: x\n    per: 1_000\n    impute: {}"},
        {"analysis": "standardize: {x: us-2000, age: {young: 1}}"},
        {"analysis": "misclassified: {x: {cases: {No: {No: 9, Yes: 1}}}}"},
        {"analysis": "misclassified: {x: {cases: {table: {No: {No: 9, Yes: 1}}}}}"},
    ],
)
def test_a_short_form_that_loads_validates(tmp_path, keys):
    (tmp_path / "study.yaml").write_text(study(**keys))
    document = read_yaml(tmp_path / "study.yaml")
    document.content, _ = without_year_columns(document.content)
    validate(Study, document)
    assert faults(study(**keys)) == []


def test_no_section_has_a_short_form_that_the_schema_does_not_know():
    rewriting = {
        section.__name__
        for section in sections_in(Study)
        for name, each in section.__pydantic_decorators__.model_validators.items()
        if each.info.mode != "after" and name != "_empty_keys_are_absent"
    }
    assert rewriting == {"Calibrate", "Recording", "Disclosure"}, "add it to starter/schema.py"


@pytest.mark.parametrize(
    "keys",
    [
        {"top": "titel: A"},
        {"top": "disclosure: cdc"},
        {"top": "period: {start: TODO, end: 2012}"},
        {"source": "fiel: a.csv"},
        {"source": "join: {file: b.csv, by: id, bye: id}"},
        {"source": "covers: {yaer: YEAR}"},
        {"source": "columns: {x: {form: a}}"},
        {"source": "columns: {x: {mapp: {1: No}}}"},
        {"survey": "wieght: w"},
        {"survey": "calibrate: {total: {x: {No: 5}}}"},
        {"analysis": "method: pair"},
        {"analysis": "controls_per_case: 0"},
        {"analysis": "misclassified: {x: {cases: {sensitivty: 0.9, specificity: 0.9}}}"},
    ],
)
def test_a_slip_is_caught(keys):
    assert faults(study(**keys))


def test_writing_it_replaces_nothing(tmp_path):
    path = write_schema(tmp_path)
    assert write_schema(tmp_path) == path
    path.write_text("mine")
    assert write_schema(tmp_path).read_text() == schema_text()
    assert path.read_text() == "mine"


def test_rewording_a_description_refits_nothing():
    for script in (ROOT / "scripts").glob("*.py"):
        assert PACKAGE / "keys.yaml" not in reachable(script)[0]
