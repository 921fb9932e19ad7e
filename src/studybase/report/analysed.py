"""How many people were in a fit. Table 2 also counts those who only could have been."""

from studybase.disclosure.guard import Count
from studybase.disclosure.release import Shown
from studybase.disclosure.tally import EVERYONE
from studybase.report.formatting import HIDDEN_TEXT, count_text
from studybase.study.model import Study


def available(shown: Shown) -> dict[str, str]:
    return {key: count_text(each.shares[EVERYONE].people) for key, each in shown.columns.items()}


def in_fit(study: Study, shown: Shown) -> dict[str, str]:
    """The people in the fit, by group. Worked out from released counts, so it reveals no more."""
    counts = available(shown)
    for group, left_out in (("cases", shown.unmatched), ("controls", shown.unmatched_controls)):
        if counts and left_out.value != 0:
            counts[group] = _less(study, shown.columns[group].shares[EVERYONE].people, left_out)
    if shown.reuse:
        counts["controls"] = count_text(shown.reuse["distinct_controls"])
    return counts


def _less(study: Study, total: Count, left_out: Count) -> str:
    rule = study.disclosure
    if total.value is None:
        return HIDDEN_TEXT
    if left_out.value is None:
        return f"up to {count_text(total)}"
    rest = total.value - left_out.value
    if rule and rest < rule.threshold:
        return HIDDEN_TEXT
    return count_text(Count(rest, total.rough or left_out.rough or bool(rule and rule.round_to)))
