"""Put notes and steps into words."""

from collections.abc import Callable

from studybase.errors import StudyError, suggest
from studybase.notes.catalog import (
    areas,
    dates,
    expressions,
    files,
    fits,
    imputation,
    matching,
    rates,
    results,
    selection,
    sources,
    study,
    variables,
)
from studybase.notes.catalog.steps import STEPS
from studybase.notes.declare import DECLARED, Explanation
from studybase.notes.note import AFFECTED, Note
from studybase.notes.steps import Reason

# In the order in which a study meets them.
TOPICS = [study, files, expressions, sources, variables, dates, selection]
TOPICS += [fits, matching, areas, rates, imputation, results]


def sentence(note: Note, shown: Callable[[int], str] = "{:,}".format) -> str:
    """`shown` gives a count as it may be shown. The default is exact, and so is private."""
    counts = {name: shown(count) for name, count in note.counts.items()}
    affected = counts.pop(AFFECTED, None)
    text = DECLARED[note.code].sentence(**note.values, **counts)
    if note.place:
        text = f"{note.place}: {text}"
    elif text.startswith(tuple(counts.values())):  # a hidden count is a word
        text = text[0].upper() + text[1:]
    return f"{text} People affected: {affected}." if affected else text


def step_text(reason: Reason) -> str:
    return STEPS[reason.kind, reason.subject].format(name=reason.name)


def warnings_by_topic() -> dict[str, dict[str, Explanation]]:
    """Every warning's explanation, by its topic's heading and its code."""
    headings = {topic.__name__: str(topic.__doc__).rstrip(".") for topic in TOPICS}
    found: dict[str, dict[str, Explanation]] = {heading: {} for heading in headings.values()}
    for code, each in DECLARED.items():
        if each.explanation:
            found[headings[each.sentence.__module__]][code] = each.explanation
    return {heading: codes for heading, codes in found.items() if codes}


def explanation_of(code: str) -> Explanation:
    """Raises for a code that is no warning's."""
    if code not in DECLARED:
        advice = suggest(code, (key for key, each in DECLARED.items() if each.explanation))
        raise StudyError(
            f"no warning has the code '{code}'.{advice} 'studybase explain' lists them."
        )
    if not (explanation := DECLARED[code].explanation):
        raise StudyError(f"'{code}' is a note and not a warning, so it calls for nothing.")
    return explanation
