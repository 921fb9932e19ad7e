import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.harmonize.checks.compare import compare_sources
from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import ingest_frame
from studybase.load import parse_study
from studybase.notes.show import sentence
from tests.support import codes, frames, only

AGES = np.tile(np.arange(20.0, 91), 30)


def notes(cases, controls, variable=None, **control):
    sources = {
        "deaths": {"role": "cases", "time": "1"},
        "survey": {"role": "controls", "represents": "population"} | control,
    }
    analyses = {"a": {"design": "density", "formula": "x"}}
    study = parse_study({"variables": {"x": variable}, "sources": sources, "analyses": analyses})
    found = {
        name: harmonize_source(study, name, ingest_frame(study, name, pl.DataFrame({"x": values})))
        for name, values in zip(sources, (cases, controls), strict=True)
    }
    return compare_sources(study, found)


@pytest.mark.parametrize("seed", range(3))
def test_like_sources_raise_nothing(seed):
    random = np.random.default_rng(seed)
    for draw in (
        lambda size: random.normal(60, 15, size).round().clip(0),
        lambda size: random.poisson(2, size),
        lambda size: random.integers(0, 2, size),
        lambda size: random.lognormal(3, 1, size),
    ):
        assert notes(draw(300), draw(5_000)) == []


def test_an_undeclared_top_code():
    note = only(notes(AGES, AGES.clip(max=80)), "undeclared-top-code")
    assert (note.values["top"], note.counts) == (80, {"people": 300})
    assert notes(AGES, AGES.clip(max=80), {"top_code": 80}) == []


@pytest.mark.parametrize("code", [99, 999, -9])
def test_an_undeclared_missing_code(code):
    [note] = notes(AGES, np.append(AGES, [code] * 25))
    assert codes([note]) == ["undeclared-missing-code"]
    assert (note.values["sources"], note.values["codes"]) == (["survey"], [code])
    assert [*note.counts.values()] == [25]


def test_a_pair_of_missing_codes_after_a_short_scale():
    scale = np.tile(np.arange(1, 6), 50)
    [note] = notes(scale, np.append(scale, [7] * 20 + [9] * 20))
    assert note.values["codes"] == [7, 9]


def test_a_value_that_few_people_have_is_not_named():
    [note] = notes(AGES, np.append(AGES, 777))
    assert "777" not in note.model_dump_json() + sentence(note)
    assert [*note.counts.values()] == [1]


def test_different_units():
    found = notes(AGES * 12, AGES)
    assert codes(found) == ["ranges-differ"] * 2
    assert not any("1080" in note.model_dump_json() for note in found)


def test_levels_on_one_side_only():
    [note] = notes(["a", "{b}"], ["a"], {"levels": ["a", "{b}"]})
    assert codes([note]) == ["one-sided-levels"]
    assert note.values == {"variable": "x", "among_cases": True, "levels": ["{b}"]}


def test_different_missingness():
    [note] = notes([1.0] * 60 + [None] * 40, [1.0] * 99 + [None])
    assert (codes([note]), note.values["most"]) == (["missingness-differs"], "deaths")
    assert codes(notes([1.0] * 9, pl.Series([None] * 9, dtype=pl.Float64))) == [
        "missing-for-everyone"
    ]


@pytest.mark.parametrize(
    ("later", "expected"), [("ab", ["levels-absent-from-source"]), ("abc", [])]
)
def test_a_level_that_one_of_two_like_sources_lacks(later, expected):
    study = {
        "variables": {"x": {"levels": list("abc")}},
        "sources": {"first": {"role": "cases"}, "second": {"role": "cases"}},
    }
    data = {"first": {"x": list("abc") * 30}, "second": {"x": list(later) * 40}}
    assert codes(compare_sources(*harmonized(study, frames(data)))) == expected


def test_a_word_that_the_data_never_hold():
    [note] = notes(["aaaa"], ["aaaa"], {"levels": ["aaaa"]}, where="x <> 'aaab'")
    assert (codes([note]), note.place) == (["word-never-found"], "sources.survey.where")
