"""Write the references of keys, methods and warnings: `python -m docs.generate`."""

from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from studybase.methods.catalog import DESIGNS
from studybase.methods.method import Method
from studybase.notes.show import warnings_by_topic
from studybase.starter.schema import descriptions, sections_in
from studybase.study.analysis import Analysis
from studybase.study.model import Study

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by `python -m docs.generate`. Edit the code or its keys.yaml. -->\n"


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    inner = () if get_origin(annotation) is dict else get_args(annotation)
    return [choice for each in inner for choice in _choices(each)]


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "Required"
    if isinstance(field.default, bool):
        return f"`{str(field.default).lower()}`"
    return f"`{field.default}`" if field.default else ""


def _table(*rows: tuple[str, ...]) -> str:
    head, *body = rows
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *body))


def _same(in_code: Iterable[str], described: Iterable[str]) -> None:
    if odd := set(in_code) ^ set(described):
        raise ValueError(f"keys.yaml and the code disagree on {sorted(odd)}")


def keys_page() -> str:
    described = descriptions()
    sections = {section.__name__: section for section in sections_in(Study)}
    _same(sections, described)
    parts = [NOTICE, "# Keys\n", "[The study file](study-file.md) shows how they fit together.\n"]
    for name, words in described.items():
        section = sections[name]
        fields = {
            field.alias or key: field
            for key, field in section.model_fields.items()
            if key not in section.__base__.model_fields
        }
        _same(fields, words["keys"])
        rows = [
            (f"`{key}`", words["keys"][key], _code(_choices(field.annotation)), _default(field))
            for key, field in fields.items()
        ]
        parts += [
            f"## {words['heading']}\n",
            _table(("Key", "Meaning", "Choices", "Default"), *rows),
        ]
    return "\n".join(parts)


def _method_row(method: Method) -> tuple[str, ...]:
    keys = [key for key in Analysis.model_fields if key in method.parts]
    used = [key for key in keys if method.parts[key].kind == "uses" or method.parts[key].when]
    ratio = "Risk or odds" if callable(method.measure) else method.measure.split("_")[0].title()
    title = method.words.title + ("; biased with survey weights" if method.ignores_weights else "")
    needs = _code([*method.needs, *method.needs_of_sources])
    return f"`{method.name}`", title, ratio, needs, _code(used)


def methods_page() -> str:
    parts = [
        NOTICE,
        "# Table of methods\n",
        "A design's first method is its default. Where the ratio is of risk or odds, it is a risk\n"
        "ratio if the controls represent the population. Some keys apply only to some studies.\n"
        "The `cohort` and `cross-sectional` designs give odds ratios too.\n"
        "See [Which design and method?](../how-to/choosing.md) and [Methods](methods.md).\n",
    ]
    head = ("Method", "What it is", "Ratio", "Needs", "Keys of an analysis that it can use")
    for design, methods in DESIGNS.items():
        parts += [f"## `{design}`\n", _table(head, *map(_method_row, methods.values()))]
    return "\n".join(parts)


WARNINGS = """\
A warning says that a result may be wrong. Its code, such as `thin-risk-sets`, stands beside it on
the terminal, in the report, in `tables/notes.csv` and on Python's `StudyWarning`. `studybase
explain CODE` prints its entry from this page.

If you have weighed a warning and it does no harm, say why, for the whole study or for one analysis:

```yaml
accept:
  thin-risk-sets: Shown only for comparison with the published analysis.
```

The warning then moves from the top of the report to Diagnostics, with your reason, and nothing is
refitted. That holds for every warning with the code, also one that a later extract raises
elsewhere, so accept it in the analysis where you can. A code that is not raised gets a note.
A warning about a source, a variable or a rule is accepted only for the whole study. An error cannot
be accepted.

With `--strict`, `studybase run` and `studybase check` exit with 1 if any warning has not been
accepted. `run` still writes the results. `check` fits nothing, so it cannot see the warnings that
need a fit. Under disclosure control, every report but the first cautions against releasing it
beside an earlier one. That caution has no code, and `--strict` passes over it.
"""


def warnings_page() -> str:
    parts = [NOTICE, "# Warnings\n", WARNINGS]
    for topic, warnings in warnings_by_topic().items():
        rows = [
            (f"`{code}`", *(text.replace("|", r"\|") for text in astuple(explanation)))
            for code, explanation in warnings.items()
        ]
        head = ("Code", "What it means", "The harm", "What to do")
        parts += [f"## {topic}\n", _table(head, *rows)]
    return "\n".join(parts)


PAGES = {
    DOCS / "reference/keys.md": keys_page,
    DOCS / "reference/method-table.md": methods_page,
    DOCS / "reference/warnings.md": warnings_page,
}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), "utf-8")
