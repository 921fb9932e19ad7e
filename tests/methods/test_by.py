"""For every method that takes `by`, a subgroup is the same analysis under `where`."""

import pytest

from studybase.analysis.run import analyse
from studybase.errors import StudyError
from studybase.load import parse_study
from studybase.methods.catalog import METHODS
from tests.methods.checks import analysis_for, read
from tests.methods.tellings import TELLINGS, with_outsiders
from tests.support import assert_same

PLAIN = ["population survey", "subcohort", "cohort", "matched sets", "families"]


def fit(method, telling, **keys):
    try:
        study = parse_study(telling.study(analysis_for(method) | {"formula": "exposed"} | keys))
    except StudyError:
        return None
    result = analyse(study, "main", read(telling, method)[0])
    return result if result.status == "ok" else None


# A trend needs a series of years, which rates/test_joinpoint.py gives it.
WITH_RATIOS = [each for each in METHODS if "by" in each.parts and not each.is_trend]


@pytest.mark.parametrize("method", WITH_RATIOS, ids=str)
def test_a_subgroup_is_the_analysis_under_where(method):
    tellings = (each for name in PLAIN for each in TELLINGS if each.name == name)
    by, where = "sex", "sex = 'm'"
    if method.compares == "families":  # each has one member of each sex, which is too few
        by, where = "area", "area = 'out'"
        tellings = (each.retold("with outsiders", with_outsiders) for each in tellings)
    telling, result = next((t, found) for t in tellings if (found := fit(method, t, by=by)))
    assert_same(result.subgroups[1], fit(method, telling, where=where))
    assert [test.df for test in result.tests if test.quantity == "heterogeneity"] == [1]
