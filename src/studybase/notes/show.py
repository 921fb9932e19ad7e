"""Put notes and steps into words."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from studybase.errors import StudyError, suggest
from studybase.notes.catalog import (
    areas,
    dates,
    expressions,
    files,
    fits,
    imputation,
    interventions,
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
from studybase.notes.note import AFFECTED, Note, VariableLabel
from studybase.notes.steps import Reason
from studybase.notes.yearly import merged_over_years

# In the order in which a study meets them.
TOPICS = [study, files, expressions, sources, variables, dates, selection]
TOPICS += [fits, matching, areas, rates, interventions, imputation, results]


def sentence(
    note: Note,
    shown: Callable[[int], str] = "{:,}".format,
    labels: Mapping[str, str] | None = None,
) -> str:
    """`shown` gives a count as it may be shown. The default is exact, and so is private.

    Variables go by their names, or by any `labels`.
    """
    counts = {name: shown(count) for name, count in note.counts.items()}
    affected = counts.pop(AFFECTED, None)
    declared = DECLARED[note.code]
    values = {
        name: _labelled(value, labels) if labels and name in declared.variables else value
        for name, value in note.values.items()
    }
    text = declared.sentence(**values, **counts)
    if note.place:
        text = f"{note.place}: {text}"
    elif text.startswith(tuple(counts.values())):  # a hidden count is a word
        text = text[0].upper() + text[1:]
    return f"{text} People affected: {affected}." if affected else text


def reported(
    notes: Iterable[Note],
    shown: Callable[[Note, int], str],
    labels: Mapping[str, str],
    waves: Mapping[str, list[str]],
) -> dict[Note, str]:
    """Each note as the report words it: with labels, and alike for all of a source's years."""
    found: dict[Note, str] = {}
    for merged, own in merged_over_years(notes, waves):
        text = sentence(merged, partial(shown, merged), labels)
        if merged.counts and len(own) > 1 and not merged.place:
            text += " The count is that of the year with the most."
        found |= dict.fromkeys(own, text)
    return found


def _labelled(value: object, labels: Mapping[str, str]) -> object:
    if isinstance(value, list):
        return [_labelled(each, labels) for each in value]
    return (
        VariableLabel(labels[value], value) if isinstance(value, str) and value in labels else value
    )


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
