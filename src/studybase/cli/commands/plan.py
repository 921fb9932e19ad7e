"""studybase plan"""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

if TYPE_CHECKING:
    from studybase.planning import Plan

NAMES = {
    "odds_ratio": "odds ratio",
    "attributable_fraction_exposed": "attributable fraction among the exposed",
    "attributable_fraction": "attributable fraction",
}
COLUMNS = {
    "controls_per_case": ("Controls\na case", "d"),
    "efficiency_odds_ratio": ("Odds\nratio", ".3f"),
    "efficiency_attributable_fraction_exposed": ("Fraction,\nexposed", ".3f"),
    "efficiency_attributable_fraction": ("Fraction,\noverall", ".3f"),
    "efficiency_per_case": ("Ury", ".3f"),
    "cases": ("Cases", ",d"),
    "controls": ("Controls", ",d"),
    "cost": ("Cost", ",.0f"),
}


def command(
    ratio: Annotated[float, Option(help="The odds ratio that you expect.")],
    exposed_cases: Annotated[
        float | None, Option(help="The exposed share of cases, such as 0.3.")
    ] = None,
    exposed_controls: Annotated[
        float | None, Option(help="Or the exposed share of controls.")
    ] = None,
    case_cost: Annotated[float, Option(help="The cost of a case, where a control costs 1.")] = 1.0,
    case_dropout: Annotated[float, Option(help="The share of cases lost.")] = 0.0,
    control_dropout: Annotated[float, Option(help="The share of controls lost.")] = 0.0,
    power: Annotated[float, Option(help="The power wanted.")] = 0.8,
    alpha: Annotated[float, Option(help="The two-sided significance level.")] = 0.05,
    max_controls: Annotated[int, Option(help="The most controls a case to consider.")] = 10,
    csv: Annotated[bool, Option("--csv", help="Print only the table, as CSV.")] = False,
) -> None:
    """Plan a matched study: controls per case, efficiency, cost and power."""
    from studybase.planning import plan

    found = plan(
        ratio,
        exposed_cases=exposed_cases,
        exposed_controls=exposed_controls,
        case_cost=case_cost,
        case_dropout=case_dropout,
        control_dropout=control_dropout,
        power=power,
        alpha=alpha,
        max_controls=max_controls,
    )
    if csv:
        typer.echo(found.designs.write_csv(), nl=False)
        return
    typer.echo(
        f"Odds ratio {ratio:g}; exposed: {found.exposed_cases:.1%} of cases, "
        f"{found.exposed_controls:.1%} of controls; cost of a case: {case_cost:g}.\n"
    )
    _print_advice(found, has_dropout=control_dropout > 0)
    _print_table(found)
    sizes = (
        "With a ratio of 1 there is no effect to detect, so there is no number of cases."
        if ratio == 1
        else f"Cases, controls and cost: to enrol for {100 * power:g}% power at a two-sided "
        f"{100 * alpha:g}% level."
    )
    typer.echo(
        "Odds ratio and fractions: efficiency against pairs, at the same total cost.\n"
        "Ury: efficiency against pairs, with the same cases and a ratio near 1.\n" + sizes
    )


def _print_advice(found: "Plan", has_dropout: bool) -> None:
    typer.echo("Best number of controls a case")
    for quantity, best in found.best.items():
        limit = " (the most considered; raise --max-controls)" * (best == found.designs.height)
        typer.echo(f"  for the {NAMES[quantity]}: {best}{limit}")
    typer.echo(f"  by the square-root rule: {found.square_root_rule:.1f}")
    if has_dropout:
        typer.echo(f"  by Walter's rule, with drop-out: {found.dropout_rule:.1f}")


def _print_table(found: "Plan") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    headings = (Column(heading, justify="right") for heading, _ in COLUMNS.values())
    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in found.designs.iter_rows(named=True):
        shown = ((row[name], style) for name, (_, style) in COLUMNS.items())
        table.add_row(*("" if value is None else format(value, style) for value, style in shown))
    Console(width=200).print(table)  # wide, so that no number is cut short
