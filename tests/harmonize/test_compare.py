import numpy as np
import polars as pl
import pytest

from studybase.harmonize.checks.compare import compare_sources
from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import ingest_frame
from studybase.load import parse_study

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
    [note] = notes(AGES, AGES.clip(max=80))
    assert "'top_code: 80'" in note.text
    assert ([*note.counts.values()], note.text.count("{}"), note.warning) == ([300], 1, True)
    assert notes(AGES, AGES.clip(max=80), {"top_code": 80}) == []


@pytest.mark.parametrize("code", [99, 999, -9])
def test_an_undeclared_missing_code(code):
    [note] = notes(AGES, np.append(AGES, [code] * 25))
    assert f"source 'survey' is {code}," in note.text
    assert [*note.counts.values()] == [25]


def test_a_pair_of_missing_codes_after_a_short_scale():
    scale = np.tile(np.arange(1, 6), 50)
    [note] = notes(scale, np.append(scale, [7] * 20 + [9] * 20))
    assert "is 7, 9," in note.text


def test_a_value_that_few_people_have_is_not_named():
    [note] = notes(AGES, np.append(AGES, 777))
    assert "777" not in note.text
    assert [*note.counts.values()] == [1]


def test_different_units():
    texts = [note.text for note in notes(AGES * 12, AGES)]
    assert texts and all("Check the units" in text and "1080" not in text for text in texts)


def test_levels_on_one_side_only():
    [note] = notes(["a", "{b}"], ["a"], {"levels": ["a", "{b}"]})
    assert "among the cases but not the controls: '(b)'" in note.text


def test_different_missingness():
    [note] = notes([1.0] * 60 + [None] * 40, [1.0] * 99 + [None])
    assert "missing much more often in source 'deaths'" in note.text


def test_a_word_that_the_data_never_hold():
    [note] = notes(["aaaa"], ["aaaa"], {"levels": ["aaaa"]}, where="x <> 'aaab'")
    assert "'x' is never 'aaab'" in note.text
