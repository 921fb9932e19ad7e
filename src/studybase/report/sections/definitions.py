"""Who counted as a case or a control, in words; and the rules as they were written."""

import datetime as dt
from collections.abc import Iterator

from studybase.phrases import listed
from studybase.report.conditions import column_text, condition_text
from studybase.report.document import TableBlock, row
from studybase.report.sections import descriptions
from studybase.study.base import Span
from studybase.study.model import Study
from studybase.study.year_columns import by_written_name, written_where


def case_definition(study: Study) -> str:
    sentences = [f"The outcome was {study.outcome.rstrip('.')}."] if study.outcome else []
    if cases := _records(study, "cases"):
        sentences.append(
            f"Cases and person-years came from {cases}."
            if study.is_of_tables
            else f"Cases were {cases}."
        )
    alike: dict[str, list[str]] = {}
    for name, waves in by_written_name(study).items():
        if (source := study.sources[waves[0]]).case:
            alike.setdefault(_status(source.case), []).append(name)
    if alike:
        others = descriptions.controls_word(study)
        sentences.append(f"Cases and {others} were {_records(study, 'both')}.")
    for words, names in alike.items():
        place = f" of {listed(map(repr, names))}" if len(alike) > 1 else ""
        sentences.append(f"A record{place} was a case if {words}.")
    return " ".join(sentences)


def eligibility(study: Study) -> Iterator[str]:
    controls = "" if study.is_of_tables else _records(study, "controls")
    if controls and descriptions.controls_word(study) == "person-years":
        yield f"The population in each year came from {controls}."
    elif controls:
        stood = "everyone at risk" if study.represents == "population" else "the non-cases"
        yield f"The {descriptions.controls_word(study)} were {controls}. They stood for {stood}."
    if study.period:
        yield f"The study period was {_span_text(study.period)}."
    if study.include:
        rules = (
            f"{name} ({descriptions.rule_text(study, r)})" for name, r in study.include.items()
        )
        yield f"The criteria for inclusion were: {'; '.join(rules)}."


def _records(study: Study, role: str) -> str:
    alike: dict[str, list[str]] = {}
    for name, waves in by_written_name(study).items():
        if study.sources[waves[0]].role == role:
            chosen = _chosen(written_where(study, waves[0]))
            alike.setdefault(chosen, []).append(f"'{name}'{_covered(study, name, waves)}")
    return "; and ".join(f"the records of {listed(names)}{how}" for how, names in alike.items())


def _covered(study: Study, name: str, waves: list[str]) -> str:
    if waves == [name]:
        span = study.sources[name].covers
        return f" ({_span_text(span)})" if span else ""
    years = [wave.removeprefix(f"{name}_") for wave in waves]
    if len(years) > 2 and int(years[-1]) - int(years[0]) == len(years) - 1:
        return f" (each year from {years[0]} to {years[-1]})"
    return f" ({listed(years)})"


def _span_text(span: Span) -> str:
    """Dates in words, since a line may break at a hyphen."""
    if isinstance(span.start, dt.date) and isinstance(span.end, dt.date):
        return " to ".join(f"{day.day} {day:%B} {day.year}" for day in (span.start, span.end))
    return str(span)


def _status(rule: str) -> str:
    is_column = rule.strip().isidentifier()
    return (
        f"its column '{rule.strip()}' said so" if is_column else condition_text(rule, column_text)
    )


def _chosen(where: str | None) -> str:
    return f" in which {condition_text(where, column_text)}" if where else ""


def rules_table(study: Study) -> TableBlock:
    """Words may leave out the detail of a rule, and this never does."""
    rules = []
    for name, (first, *_) in by_written_name(study).items():
        if not (source := study.sources[first]).person_years:
            rules.append((f"Records of '{name}'", written_where(study, first)))
            rules.append((f"Cases in '{name}'", source.case))
    rules += study.include.items()
    for name, analysis in study.analyses.items():
        label, has_call = study.analysis_label(name), "(" in analysis.formula
        rules.append((f"People in '{label}'", analysis.where))
        rules.append((f"Model of '{label}'", analysis.formula if has_call else None))
        for title, changes in analysis.intervene.items():
            rules += [(f"{n} under '{title}' in '{label}'", rule) for n, rule in changes.items()]
    return TableBlock(
        caption="The rules as they were written",
        header=["For", "Rule"],
        rows=[row(place, " ".join(rule.split())) for place, rule in rules if rule],
        text_columns=2,
    )
