import polars as pl
import pytest

from studybase.analysis.run import draw, prepare
from studybase.api import harmonized
from tests.analysis.test_against_r import PEOPLE, VARIABLES
from tests.support import failure, fitted

COHORT = PEOPLE.with_row_index("id")
ANALYSIS = {"design": "case-cohort", "method": "lin-ying", "formula": "dose + age"}


def study(**keys):
    source = {"role": "both", "id": "id", "case": "y", "exit": "exit", "subcohort": "sub"}
    return {"variables": VARIABLES, "sources": {"s": source | keys}, "analyses": {"a": ANALYSIS}}


def numbers(result):
    return [value for row in result.estimates for value in (row.estimate, row.std_error)]


@pytest.mark.parametrize("method", ["prentice", "self-prentice", "lin-ying"])
def test_a_subcohort_of_everyone_is_the_cohort_study(method):
    everyone = study(subcohort={"fraction": 1})
    whole = fitted(everyone, {"s": COHORT}, design="density", method="full", formula="dose + age")
    sampled = fitted(everyone, {"s": COHORT}, **ANALYSIS | {"method": method})
    assert numbers(sampled) == pytest.approx(numbers(whole))


def test_a_drawn_subcohort_has_its_size_and_is_analysed_as_a_given_one():
    drawn = study(subcohort={"size": 120})
    checked, sources = harmonized(drawn, {"s": COHORT.reverse()})
    table = draw(checked, "a", prepare(checked, "a", sources)).table
    chosen = table.filter("in_subcohort")["id"].cast(int).to_list()
    assert len(chosen) == 120
    given = COHORT.with_columns(sub=pl.col("id").is_in(chosen))
    assert numbers(fitted(drawn, {"s": COHORT}, **ANALYSIS)) == numbers(
        fitted(study(), {"s": given}, **ANALYSIS)
    )


def test_covariates_are_needed_in_the_sample_alone():
    measured = COHORT.with_columns(age=pl.when(pl.col("y") + pl.col("sub") > 0).then("age"))
    adults = study() | {"include": {"Adults": "age >= 18"}}
    expected = numbers(fitted(study(), {"s": COHORT}, **ANALYSIS))
    assert numbers(fitted(study(), {"s": measured}, **ANALYSIS)) == pytest.approx(expected)
    assert numbers(fitted(adults, {"s": measured}, **ANALYSIS)) == pytest.approx(expected)


def test_a_file_of_the_sample_alone_needs_the_cohorts_size():
    sample = {"s": COHORT.filter(pl.col("y") + pl.col("sub") > 0)}
    assert "Add 'cohort_size'" in failure(study(), sample, **ANALYSIS)
    assert "less than the number" in failure(study(cohort_size=10), sample, **ANALYSIS)


@pytest.mark.parametrize("period", [{}, {"period": {"start": 0, "end": 8}}])
def test_a_few_values_known_outside_the_sample_do_not_pass_for_the_cohort(period):
    sampled = pl.col("y") + pl.col("sub") > 0
    known = COHORT.with_columns(age=pl.when(sampled | (pl.col("id") < 9)).then("age"))
    older, sized = ANALYSIS | {"where": "age >= 30"}, study(cohort_size=COHORT.height) | period
    expected = numbers(fitted(sized, {"s": COHORT.filter(sampled)}, **older))
    assert numbers(fitted(study() | period, {"s": known}, **older)) == pytest.approx(expected)
    assert "Add 'cohort_size'" in failure(study() | period, {"s": COHORT.filter(sampled)}, **older)
