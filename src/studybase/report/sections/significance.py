"""Tests and their p-values, for a table's cells and its footnote."""

from collections.abc import Iterable, Iterator

from studybase.analysis.result import Estimate
from studybase.disclosure.release import Shown
from studybase.disclosure.screening import HiddenEstimate, HiddenTest
from studybase.methods.results import Factors, HypothesisTest
from studybase.phrases import plural
from studybase.report.formatting import HIDDEN_TEXT, LEAST_P, fixed_text, p_text, quantity_text
from studybase.report.terms import label_text
from studybase.study.model import Study

IN_CELLS = ("wald", "weighting_difference")


def p_cell(found: Estimate | HypothesisTest | None) -> str:
    if isinstance(found, HiddenEstimate | HiddenTest):
        return HIDDEN_TEXT
    return p_text(found.p_value if found else None)


def p_phrase(test: HypothesisTest) -> str:
    """With spaces at which no line breaks."""
    if test.p_value is not None and test.p_value < LEAST_P:
        return f"p\u00a0<\u00a0{LEAST_P}"
    return f"p\u00a0=\u00a0{p_text(test.p_value)}"


def joint_p(shown: Shown, quantity: str, term: Factors, least_df: int = 1) -> str:
    """The p-value of a test of all a term's ratios together; empty if there is none."""
    tests = (e for e in shown.result.tests if (e.quantity, e.term) == (quantity, term))
    return next((p_cell(e) for e in tests if e.df is None or e.df >= least_df), "")


def tests_text(study: Study, shown: Shown) -> Iterator[str]:
    """The tests that have no cell in a table, by what they test."""
    by_subject: dict[str, list[str]] = {}
    for test in (each for each in shown.result.tests if _is_in_text(study, each)):
        subject = label_text(study, test)
        by_subject.setdefault(subject or "the whole model", []).append(_test_text(test))
    for subject, tests in by_subject.items():
        yield f"{plural('Test', len(tests))} of {subject}: {'; '.join(tests)}."


def _is_in_text(study: Study, test: HypothesisTest) -> bool:
    if test.quantity == "trend":
        return has_trend(study, [test])
    return test.quantity not in IN_CELLS


def has_trend(study: Study, tests: Iterable[HypothesisTest]) -> bool:
    """Whether there is a test for trend to print, as there is only for an ordered exposure."""
    trends = (test for test in tests if test.quantity == "trend")
    return any(study.variables[test.term[0]].is_ordered for test in trends)


def _test_text(test: HypothesisTest) -> str:
    name = quantity_text(test.quantity)
    if isinstance(test, HiddenTest):
        return f"{name}, {HIDDEN_TEXT}"
    if test.statistic is None or test.df is None:
        return f"{name}, {p_phrase(test)}"
    return f"{name}, {p_phrase(test)} ({fixed_text(test.statistic, 2)} on {test.df:g}\u00a0df)"
