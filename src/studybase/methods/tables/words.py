"""Tables, in the words of a methods section."""

from collections.abc import Callable
from functools import partial

from studybase.methods.words import Subject

SINGLE, POOLED = "one table", "Mantel–Haenszel"
RISKS = "risk ratios, odds ratios and risk differences"


def single(has_risks: bool) -> Callable[[Subject], str]:
    return partial(_single, has_risks)


def pooled(has_risks: bool) -> Callable[[Subject], str]:
    return partial(_pooled, has_risks)


def _cells(subject: Subject) -> str:
    return "weighted totals" if subject.study.is_weighted else "counts"


def _single(has_risks: bool, subject: Subject) -> str:
    measures, interval = RISKS if has_risks else subject.measures, subject.analysis.interval
    text = f"We estimated {measures} from the table of {_cells(subject)} by exposure and outcome"
    if not subject.by_model:
        return f"{text}."
    if interval == "woolf":
        return f"{text}, with Woolf's interval {subject.cite('woolf')} for the cross-product ratio."
    kind = "conditional maximum-likelihood" if interval == "exact" else "median-unbiased"
    return f"{text}, using the {kind} cross-product ratio and its {interval} interval."


def _pooled(has_risks: bool, subject: Subject) -> str:
    text = (
        f"We pooled {RISKS if has_risks else subject.measures} over tables of {_cells(subject)} "
        f"by the Mantel–Haenszel method {subject.cite('mantel')}"
    )
    if subject.by_model:
        text += (
            f", with the variance of Robins, Breslow and Greenland {subject.cite('robins')} for "
            "the cross-product ratio"
        )
    return f"{text}."
