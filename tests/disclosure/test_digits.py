"""The digits that a number keeps, and how the report writes them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from studybase.analysis.result import Estimate
from studybase.disclosure.digits import Cut, shared_digits
from studybase.report.formatting import estimate_text, fixed_text, number_text, p_text, share_text
from studybase.report.result_frames import e_values


@pytest.mark.parametrize(
    ("value", "others", "fewest", "kept"),
    [
        (1.23456, [1.23456], None, 1.23456),
        (1.23456, [1.23457], None, 1.235),  # eleven such moves would reach the fifth digit
        (1.23456, [1.2399], None, 1.2),
        (1.449, [1.451], None, 1.45),
        (1.44, [1.46], None, None),
        (5.76, [6.2], None, None),
        (5.76, [6.2], 0, 6),
        (5.76, [None], 0, None),
        (5.76, [float("inf")], 0, None),
    ],
)
def test_the_digits_kept(value, others, fewest, kept):
    assert shared_digits(value, others, 11, fewest) == kept


@given(st.floats(-1e6, 1e6), st.lists(st.floats(-0.2, 0.2), min_size=1, max_size=3))
def test_every_neighbour_rounds_to_what_is_kept(value, moves):
    others = [value * (1 + move) for move in moves]
    if isinstance(kept := shared_digits(value, others, 11), Cut):
        assert all(round(each, kept.decimals) == pytest.approx(kept) for each in (value, *others))
    elif kept is not None:
        assert others == pytest.approx([value] * len(others))


def test_the_report_adds_no_false_zero():
    limits = {"conf_low": Cut.of(1.1049, 2), "conf_high": Cut.of(1.93, 1)}
    ratio = Estimate(quantity="odds_ratio", estimate=1)
    ratio = ratio.model_copy(update={"estimate": Cut.of(1.44, 1), **limits})
    assert estimate_text(ratio) == "1.4 (1.10 to 1.9)"
    fraction = {"kind": "fraction", "estimate": Cut.of(0.314, 2), **dict.fromkeys(limits)}
    assert estimate_text(ratio.model_copy(update=fraction)) == "31%"
    assert p_text(Cut.of(0.042, 2)) == "0.04"
    assert (fixed_text(Cut.of(14.3, 0), 2), fixed_text(14.3, 2)) == ("14", "14.30")
    assert (share_text(Cut.of(0.924, 2)), share_text(0.924)) == ("92%", "92.4%")


def test_an_e_value_has_no_more_digits_than_its_ratio_supports():
    cut = {"estimate": Cut.of(1.77, 1), "conf_low": Cut.of(1.274, 2), "conf_high": 2.5}
    ratio = Estimate(quantity="rate_ratio", estimate=1).model_copy(update=cut)
    assert e_values(ratio) == (3.0, 1.86)
    assert [number_text(each, 2) for each in e_values(ratio)] == ["3.0", "1.86"]
