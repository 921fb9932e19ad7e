"""A method serves only the parts of a study that its record declares."""

import pkgutil
from dataclasses import replace

import pytest

from studybase.errors import StudyError
from studybase.load import parse_study
from studybase.methods import parts
from studybase.methods.catalog import DESIGNS, METHODS
from studybase.methods.estimator import Estimator
from studybase.study.analysis import Analysis
from studybase.study.source import Source
from studybase.study.survey import Survey
from tests.analysis.registry import make_data, make_study
from tests.support import codes, failure, fitted, warned

DATA = make_data(2, cases=200, respondents=240)
KEYS = {*Analysis.model_fields, *Source.model_fields, *(f"survey.{k}" for k in Survey.model_fields)}


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_a_record_names_only_what_exists(method):
    assert isinstance(method.estimator, Estimator)
    assert all(key in method.parts and meaning for key, meaning in method.needs.items())
    for part, stance in method.parts.items():
        assert part.partition(":")[0] in KEYS
        assert bool(stance.check) == (stance.kind == "assumes")
        assert not stance.check or callable(pkgutil.resolve_name(stance.check))
        assert stance.serves != bool(stance.reason)
        assert bool(stance.idle_because) == (stance.kind == "idle")


def test_a_key_that_a_record_needs_is_asked_for_in_the_records_words(monkeypatch):
    needy = replace(DESIGNS["density"]["full"], needs={"match": "the variables to match on"})
    monkeypatch.setitem(DESIGNS["density"], "full", needy)
    analysis = {"design": "density", "method": "full", "formula": "exposed"}
    with pytest.raises(StudyError, match="needs 'match', the variables to match on"):
        parse_study(make_study(analyses={"main": analysis}))
    parse_study(make_study(analyses={"main": analysis | {"match": ["sex"]}}))


def test_a_key_of_a_source_that_no_method_has_declared_is_refused(monkeypatch):
    monkeypatch.setitem(parts.READ_EARLIER, Source, parts.READ_EARLIER[Source] - {"id"})
    message = failure(make_study(), DATA, design="cumulative", formula="exposed")
    assert "cannot allow for 'id', in sources." in message


def test_a_key_of_an_analysis_is_refused_with_the_methods_that_take_it():
    analysis = {"design": "cumulative", "formula": "exposed", "calipers": {"age": 2}}
    with pytest.raises(StudyError, match=r"it is for the density design \(.*sample, full"):
        parse_study(make_study(analyses={"main": analysis}))


@pytest.mark.parametrize(
    ("analysis", "idle"),
    [
        ({"design": "density", "method": "sample"}, {"ties": "efron"}),
        ({"design": "density", "method": "sample"}, {"ties": "breslow"}),
        ({"design": "density", "method": "full"}, {"ties": "efron"}),
        ({"design": "density", "method": "full"}, {"controls_per_case": 4}),
        ({"design": "cumulative"}, {"controls_per_case": 1}),
    ],
)
def test_a_key_that_changes_nothing_runs_with_a_warning(analysis, idle):
    plain = fitted(make_study(), DATA, formula="exposed", **analysis)
    result = fitted(make_study(), DATA, formula="exposed", **analysis, **idle)
    assert result.estimates == plain.estimates
    [warning] = [note for note in result.notes if note not in plain.notes]
    assert warned([warning]) == ["idle-key"] and warning.values["key"] in idle


def test_ties_are_not_idle_where_risk_sets_hold_cases():
    analysis = {"design": "density", "method": "full", "formula": "exposed", "ties": "efron"}
    result = fitted(make_study("noncases"), DATA, **analysis)
    assert "idle-key" not in codes(result.notes)
