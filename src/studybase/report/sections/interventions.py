"""Interventions: each change in words, and the cases that it would avert."""

from collections.abc import Iterator

from studybase.disclosure.release import Shown
from studybase.errors import StudyError
from studybase.expressions.syntax import Node, parse
from studybase.methods.interventions import is_bare_level
from studybase.phrases import listed
from studybase.report.conditions import clause_text
from studybase.report.document import Block, Paragraph, TableBlock, group_row, level_row, row
from studybase.report.formatting import analysis_text, estimate_text, subgroup_text
from studybase.report.sections.descriptions import namer
from studybase.study.analysis import Analysis
from studybase.study.model import Study

IMPACTS = ("cases_averted", "impact_fraction", "rate_averted")
_STEPS = {"+": "raised by", "-": "lowered by", "*": "multiplied by", "/": "divided by"}
_BOUNDS = {"LEAST": "above", "GREATEST": "below"}


def interventions(study: Study, shown: Shown) -> Iterator[Block]:
    analysis = study.analyses[shown.result.name]
    if not analysis.intervene:
        return
    titles = ["Cases averted", "Share of cases", f"Rate averted {analysis.rate_unit}"]
    held = {each.quantity for each in shown.result.estimates}
    columns = {name: title for name, title in zip(IMPACTS, titles, strict=True) if name in held}
    rows = []
    for name in analysis.intervene:
        if shown.subgroups:
            rows.append(group_row(name))
        for part in (shown, *shown.subgroups):
            result = part.result
            own = {each.quantity: each for each in result.estimates if each.term == (name,)}
            if not own.keys() & columns:
                continue
            cells = [estimate_text(own.get(quantity)) for quantity in columns]
            whose = subgroup_text(study, result.by, result.level) if result.by else "Overall"
            rows.append(level_row(whose, *cells) if shown.subgroups else row(name, *cells))
    described = (
        f"Under '{name}', {'; '.join(change_text(study, *each) for each in changes.items())}."
        for name, changes in analysis.intervene.items()
    )
    yield Paragraph(text=" ".join(described))
    footnote = (
        "These are causal only if nothing is confounded and the model is right. They count among "
        "the cases analysed, so cases who were left out, as for a missing value, add nothing. A "
        "negative number is of cases added."
    )
    if analysis.standardize:
        footnote += " The rate averted is not standardized."
    remarks = (each.text for each in shown.remarks if each.code == "averted-in-sample")
    yield TableBlock(
        caption=f"The cases that each intervention would avert, from '{analysis_text(shown)}'",
        header=["Intervention", *(f"{title}\n(95% CI)" for title in columns.values())],
        rows=rows,
        footnote=" ".join([*remarks, footnote]),
    )


def interventions_text(analysis: Analysis) -> list[str]:
    """For the methods section."""
    if not analysis.intervene:
        return []
    return [
        "For each intervention, we summed over the cases one less the ratio of their fitted risk "
        "after the change to that before it. The variance of these cases averted allowed for the "
        "coefficients and for which cases occurred. They are causal only if nothing is confounded."
    ]


def change_text(study: Study, name: str, expression: str) -> str:
    """Such as "BMI was lowered by 2 where sex was Male". Failing that, the rule as written."""
    label = study.label(name)
    if is_bare_level(study, name, expression):
        return f"{label} was set to {expression} for everyone"
    try:
        tree = parse(expression)
    except StudyError:
        tree = Node("column", expression)
    if tree.kind != "case":
        if action := _action(study, name, tree):
            return f"{label} was {action} for everyone"
    else:
        *branches, otherwise = tree.arguments
        actions = [_action(study, name, each) for each in (*branches[1::2], otherwise)]
        if all(actions):
            tests = (clause_text(each, namer(study)) for each in branches[::2])
            parts = (f"{action} where {test}" for action, test in zip(actions, tests, strict=False))
            return f"{label} was {', or else '.join(parts)}, and otherwise {actions[-1]}"
    return f"{label} was set to {' '.join(expression.split())}"


def _action(study: Study, name: str, node: Node) -> str:
    """What is done to the variable; empty if no plain words say exactly that."""
    if node.kind in ("text", "number"):
        return f"set to {node.text}"
    if node.kind in ("column", "quoted"):
        is_own = node.text.casefold() == name.casefold()
        return "left as it was" if is_own else f"set to {namer(study)(node.text)}"
    if len(node.arguments) != 2 or node.arguments[1].kind != "number":
        return ""
    first, number = _action(study, name, node.arguments[0]), node.arguments[1].text
    is_plain = first == "left as it was"
    if node.text in _STEPS and is_plain:
        return f"{_STEPS[node.text]} {number}"
    if node.text in _BOUNDS and first:
        bound = f"brought to {number} if {_BOUNDS[node.text]} that"
        return bound if is_plain else listed([first, f"then {bound}"])
    return ""
