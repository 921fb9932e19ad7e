"""What the report says of imputed values."""

import numpy as np
import pytest

from tests.impute.registry_with_gaps import STUDY, blanked, whole, with_gaps
from tests.report.studies import publish, registry_and_survey

PLAIN = {"design": "cumulative", "formula": "poor + age"}
BOTH = {"plain": PLAIN, "main": PLAIN | {"impute": {"times": 3, "using": "clue"}}}


def test_the_report_shows_what_was_imputed_beside_the_complete_cases(tmp_path):
    data = with_gaps()
    data["survey"] = blanked(data["survey"], "age", 0.2)
    published = publish(STUDY | {"analyses": BOTH}, data, tmp_path)
    total = published.one("imputed", source="deaths", variable="poor", level="")
    assert int(total["imputed"]) == data["deaths"]["poor"].null_count()
    assert int(total["observed"]) == data["deaths"]["poor"].count()
    ages = published.one("imputed", source="survey", variable="age")
    assert float(ages["observed_mean"]) == pytest.approx(data["survey"]["age"].mean())
    plain = published.one("estimates", analysis="plain", level="Yes")
    assert published.one("complete_cases", level="Yes")["estimate"] == plain["estimate"]
    pooled = published.one("estimates", analysis="main", level="Yes")
    shown = published.cells("Risk ratios with and without imputation", "Yes")
    for text, row in zip(shown, (pooled, plain), strict=False):
        assert text.startswith(f"{float(row['estimate']):.2f} (")
    assert shown[2] == f"{float(pooled['missing_information']):.0%}"
    assert plain["missing_information"] == ""


def test_the_warning_of_missing_values_goes_once_they_are_imputed(tmp_path):
    for analyses, is_warned in ((BOTH, True), ({"main": BOTH["main"]}, False)):
        (folder := tmp_path / str(is_warned)).mkdir()
        published = publish(STUDY | {"analyses": analyses}, with_gaps(), folder)
        assert bool(published.csv("notes", code="missingness-differs")) == is_warned


def test_the_difference_that_a_few_people_make_is_hidden(tmp_path):
    data = whole()
    data["deaths"] = blanked(data["deaths"], "poor", np.arange(600) < 4)
    study = STUDY | {"analyses": {"main": BOTH["main"]}, "disclosure": "cms"}
    published = publish(study, data, tmp_path)
    assert published.one("imputed", source="deaths", level="")["imputed"] == ""
    assert published.one("complete_cases", level="Yes")["estimate"] == ""
    pooled = published.one("estimates", level="Yes")
    # With Table 1's observed counts, more digits would give the number imputed at each level.
    assert pooled["estimate"] == "2.0"
    assert pooled["missing_information"] == pooled["df"] == ""


def test_an_average_of_imputed_cases_is_not_called_weighted(tmp_path):
    rates = {"design": "rates", "formula": "x", "years": 1, "impute": {"times": 4}}
    study, data = registry_and_survey({"main": rates})
    data["registry"] = blanked(data["registry"], "x", 0.3)
    published = publish(study, data, tmp_path)
    assert published.tables("Rates per")[0].header[1] == "Cases"
