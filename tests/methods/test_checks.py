"""The notes and warnings of a fit that no test of its estimates raises."""

import numpy as np
import polars as pl
import pytest

from tests.methods.classic_studies import DOSES, counted, people, study_of
from tests.support import codes, fitted, only, warned

LOGISTIC = {"design": "cumulative", "formula": "x"}
TABLE = LOGISTIC | {"method": "table"}
POOLED = TABLE | {"method": "mantel-haenszel", "strata": ["band"]}
CELLS = (12, 30, 7, 51)


def notes(study, analysis, **keys):
    return fitted(*study, **analysis | keys).notes


def test_the_textbook_variance_of_a_survey_is_warned_of():
    study = counted(CELLS, survey={"weight": "2 + x"})
    warning = only(notes(study, LOGISTIC, variance="model"), "variance-ignores-design")
    assert warning.values == {"ignored": "design"}
    assert not warned(notes(study, LOGISTIC))


def test_the_unweighted_method_warns_only_where_there_are_weights():
    weighted = counted(CELLS, survey={"weight": "2 + x"})
    assert warned(notes(weighted, LOGISTIC, method="unweighted")) == ["weights-ignored"]
    assert codes(notes(counted(CELLS), LOGISTIC, method="unweighted")) == ["intercept-of-sample"]


def test_probands_are_not_taken_for_a_fair_sample():
    frame = people().with_row_index("row").with_columns(family=pl.col("row") // 2)
    related = study_of(frame, family="family")
    ascertained = study_of(frame, family="family", proband="row % 2 = 0")
    assert warned(notes(ascertained, LOGISTIC, formula="z")) == ["ascertainment-ignored"]
    assert not warned(notes(related, LOGISTIC, formula="z"))


def test_families_in_several_matched_sets_need_the_linearized_variance():
    row = np.arange(120)
    frame = pl.DataFrame({"x": row % 7 < 3, "y": row % 2, "pair": row // 2, "kin": row // 4})
    matched = {"design": "matched", "formula": "x"}
    across, within = (study_of(frame, set="pair", family=family) for family in ("kin", "pair"))
    assert warned(notes(across, matched)) == ["families-span-sets"]
    assert not warned(notes(across, matched, variance="linearized"))
    assert not warned(notes(within, matched))


@pytest.mark.parametrize(("weight", "expected"), [(2, ["not-a-rate-ratio"]), (200, [])])
def test_noncases_stand_for_person_time_only_if_the_outcome_is_rare(weight, expected):
    controls = {"role": "controls", "represents": "noncases", "survey": {"weight": str(weight)}}
    study = {"variables": {"x": {}}, "sources": {"cases": {"role": "cases"}, "survey": controls}}
    data = {"cases": {"x": [0, 1, 1] * 30}, "survey": {"x": [0, 1] * 50}}
    assert warned(notes((study, data), TABLE, design="density")) == expected


@pytest.mark.parametrize("analysis", [LOGISTIC, TABLE])
def test_an_empty_level_is_a_warning_only_if_it_is_the_reference(analysis):
    def without(level):
        return notes(study_of(people().filter(pl.col("dose") != level)), analysis, formula="dose")

    assert only(without("high"), "empty-level").values == {"variable": "dose", "levels": ["high"]}
    assert not warned(without("high"))
    assert only(without(DOSES[0]), "empty-reference-level").values["reference"] == DOSES[1]


def test_people_in_a_stratum_without_the_other_group_are_counted():
    no_cases, no_controls = counted(CELLS, (0, 4, 0, 5)), counted(CELLS, (6, 0, 5, 0))
    assert only(notes(no_cases, POOLED), "controls-without-cases").counts == {"controls": 9}
    assert "zero-cell-in-stratum" in codes(notes(no_cases, POOLED))
    assert not warned(notes(no_cases, POOLED, method="pairs"))
    lone = only(notes(no_controls, POOLED, method="pairs"), "cases-without-controls")
    assert (lone.counts, lone.values["within"]) == ({"cases": 11}, "stratum")


def test_a_case_after_the_subcohort_has_left_is_counted():
    frame = people().with_columns(t=pl.col("w"), sub=pl.col("psu") == 0)
    late = frame.filter(y=1, sub=False).head(1).with_columns(t=99.0)
    analysis = {"design": "case-cohort", "method": "self-prentice", "formula": "z"}
    sound, outlasting = (
        notes(study_of(rows, exit="t", subcohort="sub"), analysis)
        for rows in (frame, pl.concat([frame, late]))
    )
    assert not warned(sound)
    assert only(outlasting, "cases-without-controls").counts == {"cases": 1}


def test_many_strata_have_no_rows_of_their_own():
    study = counted(*[CELLS] * 201)
    assert codes(notes(study, POOLED)) == ["strata-not-listed"]
    assert codes(notes(study, POOLED, method="stratified-weights")) == ["intercepts-not-shown"]


@pytest.mark.parametrize(
    ("study", "keys", "expected"),
    [
        (counted(CELLS), {}, []),
        (counted(CELLS), {"interval": "mid-p"}, ["conditional-estimate"]),
        (counted(CELLS), {"variance": "linearized"}, ["wald-test-instead"]),
        (counted(CELLS), {"design": "cross-sectional"}, ["risks-or-prevalences"]),
        (counted((2, 3, 4, 9)), {}, ["small-expected-count"]),
        (study_of(people()), {"formula": "dose"}, ["trend-equally-spaced"]),
        (
            counted(CELLS, subcohort="n > 0"),
            {"design": "case-cohort"},
            ["against-whole-subcohort", "tests-against-noncases"],
        ),
    ],
)
def test_a_table_says_how_it_was_analysed(study, keys, expected):
    assert codes(notes(study, TABLE | keys)) == expected


@pytest.mark.parametrize(
    ("cells", "design", "ratio"),
    [
        ((7, 0, 5, 9), "cumulative", "infinite"),
        ((0, 7, 5, 9), "cumulative", "zero"),
        ((7, 0, 5, 9), "cohort", "odds only"),
    ],
)
def test_a_zero_cell_says_what_became_of_the_ratio(cells, design, ratio):
    assert only(notes(counted(cells), TABLE, design=design), "zero-cell").values["ratio"] == ratio


@pytest.mark.parametrize(
    ("shift", "formula", "expected"),
    [
        (0, "z", "unexposed-at-zero"),
        (10, "z", "unexposed-outside-data"),
        (10, "I(z > 10)", "unexposed-where-false"),
    ],
)
def test_a_fraction_of_a_number_says_who_is_unexposed(shift, formula, expected):
    study = study_of(people().with_columns(pl.col("z") + shift))
    found = codes(notes(study, LOGISTIC, formula=formula, attributable=["z"]))
    assert [code for code in found if code.startswith("unexposed")] == [expected]
