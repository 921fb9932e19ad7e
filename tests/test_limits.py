"""What would take minutes or all the memory gets a quick result, or a clear refusal."""

import pytest

from studybase.errors import StudyError
from studybase.formula.parse import parse_formula
from studybase.ingest.setup.read import parse_setup
from studybase.load import parse_study
from tests.harmonize.sources import column, made

CODES = [f"{letter}{number:04}" for letter in "AC" for number in range(10_000)]


def nested(times):
    return "REPLACE(" * times + "icd" + ", 'A', 'AAAAAAAAAAAAAAAAAAAA')" * times


@pytest.mark.parametrize(
    ("expression", "limit"),
    [
        ("LENGTH(LPAD(icd, 2000000000, 'x'))", "200 MB of text"),
        ("LENGTH(RPAD(icd, LENGTH(icd) * 1000000000, 'x'))", "200 MB of text"),
        ("LENGTH(LPAD(icd, 400000, 'x') || icd)", "1,000 characters a row"),
        (f"LENGTH({nested(12)})", "200 MB of text"),
        (" OR ".join(f"icd = '{code}'" for code in CODES[:3000]), "1,000 comparisons"),
        (f"icd IN ({', '.join(map(repr, CODES))})", "5,000 values"),
        (f"HAS_CODE(icd, '{', '.join(CODES)}')", "5,000 values"),
    ],
    ids=["pad", "computed pad", "joined pad", "replace", "or", "in", "has_code"],
)
def test_an_expression_past_a_limit_is_refused_in_a_few_words(expression, limit):
    with pytest.raises(StudyError, match=limit) as raised:
        made(["A01", "C34"], expression)
    assert len(str(raised.value)) < 500


def test_text_may_grow_within_the_limit():
    assert column(made(["A01", "C34"], f"LENGTH(LPAD({nested(2)}, 9, '0'))"), "x") == [9, 9]


@pytest.mark.parametrize("formula", ["(a+b+c+d+e+f)**9", "((a+b)^2+c)^40", "(a)**1000000000"])
def test_a_power_with_too_many_products_is_refused(formula):
    with pytest.raises(StudyError, match="limit of 20,000 products"):
        parse_formula(formula)


def test_a_sas_format_of_many_wide_ranges_is_refused():
    ranges = "\n".join(f"{k}000-{k}999 = 'Area {k}'" for k in range(1, 2_000))
    with pytest.raises(StudyError, match="limit of 1,000,000 codes"):
        parse_setup(f"proc format; value zip {ranges}; data a; input zip 1-8;", "load.sas")


def test_a_usual_power_is_not():
    assert len(parse_formula("(a+b+c+d+e+f)**3")) == 6 + 15 + 20


def test_subgroups_times_imputations_are_limited():
    def study(times):
        analysis = {
            "design": "cumulative",
            "formula": "x",
            "by": "area",
            "impute": {"times": times},
        }
        return {
            "variables": {"x": {}, "area": {"levels": list(range(250))}},
            "sources": {"s": {"role": "both", "case": "y"}},
            "analyses": {"a": analysis},
        }

    parse_study(study(40))
    with pytest.raises(StudyError, match="limit of 10,000 fits"):
        parse_study(study(500))
