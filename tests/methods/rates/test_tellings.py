"""A sound telling gives the true rate in silence, and a mistaken one gives it or says something.

Each run takes a seeded sample of the combinations. TELLINGS=all takes every one.
"""

import copy
import os
import random

import pytest
from pytest import approx

from studybase.analysis.run import analyse
from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.harmonize.checks.compare import compare_sources
from tests.methods.rates.population import ALL_FORMS, MISTAKES, population, tell, true_rate
from tests.methods.rates.studies import rate
from tests.support import warned

PEOPLE, CASES = population(seed=22)
# A cohort's cases add their own time, which is under 0.5% of it.
TOLERANCE = {"cohort": 0.005, "table": 1e-9, "census": 1e-4, "survey": 1e-4}


def some(combinations, size):
    if os.environ.get("TELLINGS") == "all":
        return combinations
    return random.Random(22).sample(combinations, min(size, len(combinations)))


def told(form, mistake=None):
    """The study, its data and its analysis; None if the form cannot have the mistake."""
    study, data, analysis = tell(form, PEOPLE, CASES)
    study = copy.deepcopy(study)
    return (study, data, analysis) if not mistake or mistake(form, study, data, analysis) else None


def outcome(study, data, analysis):
    """The result, or None if it is refused; and the codes of its warnings."""
    try:
        checked, sources = harmonized(study | {"analyses": {"main": analysis}}, data)
    except StudyError:
        return None, []
    result = analyse(checked, "main", sources)
    assert "studybase itself failed" not in result.message, result.private
    notes = compare_sources(checked, sources) + result.notes
    return result if result.status == "ok" else None, warned(notes)


def name(form):
    return "-".join(map(str, form))


@pytest.mark.parametrize("form", some(ALL_FORMS, 32), ids=name)
def test_a_sound_telling_gives_the_true_rate_and_a_ledger_that_adds_up(form):
    result, warnings = outcome(*told(form))
    assert result and warnings == []
    truth = approx(true_rate(form, PEOPLE, CASES), rel=TOLERANCE[form.people])
    assert rate(result).estimate == truth
    entries = result.ledger.entries
    counted = [each for each in entries if each.level == "a" and not each.left_out]
    assert 1e5 * sum(e.cases for e in counted) / sum(e.person_years for e in counted) == truth
    if form.people != "cohort":  # whose other cases become non-cases
        assert sum(each.cases for each in entries) == CASES.height


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda each: each.__name__)
def test_one_mistake_gives_the_true_rate_or_a_message(mistake):
    forms = random.Random(mistake.__name__).sample(ALL_FORMS, len(ALL_FORMS))
    tellings = [(form, telling) for form in forms if (telling := told(form, mistake))]
    silent = []
    for form, telling in some(tellings, 3):
        result, warnings = outcome(*telling)
        truth = approx(true_rate(form, PEOPLE, CASES), rel=TOLERANCE[form.people])
        if result and not warnings and rate(result).estimate != truth:
            silent.append(name(form))
    assert tellings and silent == []
