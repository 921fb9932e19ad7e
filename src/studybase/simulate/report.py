"""A simulation's report, in the blocks of a study's."""

from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from studybase.report.document import (
    Heading,
    Paragraph,
    Publication,
    Row,
    TableBlock,
    group_row,
    row,
)
from studybase.report.formatting import HIDDEN_TEXT, NOTHING, number_text
from studybase.simulate.description import VARIANCES, methods
from studybase.simulate.figure import Panel, PanelFigure, Point
from studybase.simulate.shards import SimulationPlan
from studybase.simulate.spec import CumulativeSpec, StudySpec

Result = dict[str, Any]  # a row of the simulation table
# Each figure's measure, file, axis and reference line.
FIGURES = {
    "coverage": ("coverage", "Coverage of the 95% interval (%)", 95.0),
    "relative_bias": ("bias", "Relative bias of the ratio (%)", 0.0),
    "power": ("power", "Power (%)", 80.0),
    "efficiency": ("efficiency", "Efficiency (%)", 100.0),
}


def publication_of(plan: SimulationPlan, table: pl.DataFrame) -> Publication:
    extra = {StudySpec: ["power"], CumulativeSpec: ["efficiency"]}.get(type(plan.spec), [])
    cells = _labelled(plan, table)
    headlines, warnings = list(_headlines(plan, cells)), list(_warnings(cells))
    figures = [_figure(plan, cells, measure) for measure in ("coverage", "relative_bias", *extra)]
    figures = [figure for figure in figures if figure.panels]
    for number, figure in enumerate(figures, 1):
        figure.caption = f"Figure {number}. {figure.caption}"
    texts = Publication(
        title=plan.spec.title,
        subtitle=f"{plan.spec.repeats:,} repeats of each cell, with seed {plan.spec.seed}.",
        headlines=[*headlines, *(f"Warning: {text}" for text in warnings)],
        blocks=[
            Heading(text="Summary"),
            *(Paragraph(text=text) for text in headlines),
            *(Paragraph(text=text, style="warning") for text in warnings),
            Heading(text="Tables"),
            *_tables(cells, extra),
            Heading(text="Methods"),
            *(Paragraph(text=text) for text in methods(plan)),
        ],
    ).printable()
    at = texts.blocks.index(Heading(text="Tables"))
    return texts.model_copy(update={"blocks": [*texts.blocks[:at], *figures, *texts.blocks[at:]]})


def _labelled(plan: SimulationPlan, table: pl.DataFrame) -> list[Result]:
    """With `panel` and `line`, each result's place in the figures and tables."""
    results = table.to_dicts()
    # With one size for each survey, the comparison of interest is between the analyses.
    by_survey = isinstance(plan.spec, CumulativeSpec) or (
        table.n_unique(["survey", "size"])
        == table["survey"].n_unique()
        < table["analysis"].n_unique()
    )
    for each in results:
        if isinstance(plan.spec, StudySpec):
            each["panel"] = f"{each['analysis']} ({each['term']})"
            each["line"] = f"Ratio {each['truth']:g}"
        else:
            pair = f"{each['survey']}, {each['size']:,}", each["analysis"]
            each["panel"], each["line"] = pair if by_survey else pair[::-1]
    return results


def _grouped(results: list[Result], key: Callable[[Result], Any]) -> dict[Any, list[Result]]:
    groups: dict[Any, list[Result]] = {}
    for each in results:
        groups.setdefault(key(each), []).append(each)
    return groups


def _percent(fraction: float | None, decimals: int = 1) -> str:
    if fraction is None:
        return NOTHING
    value = round(100 * fraction, decimals) + 0.0
    if abs(value) >= 1000:
        return number_text(value, 0)
    return f"{value:.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def _span(results: list[Result], measure: str) -> str:
    values = [each[measure] for each in results]
    return " to ".join(dict.fromkeys(f"{_percent(value)}%" for value in (min(values), max(values))))


def _headlines(plan: SimulationPlan, results: list[Result]) -> Iterator[str]:
    for name, own in _grouped(results, lambda each: each["analysis"]).items():
        if not (fitted := [each for each in own if each["coverage"] is not None]):
            is_hidden = own[0]["failed"] is None
            reason = "hidden by disclosure control" if is_hidden else "too few fits succeeded"
            yield f"{name}: {reason}."
            continue
        by_variance = _grouped(fitted, lambda each: each["variance"])
        coverage = (f"{_span(rows, 'coverage')} ({key})" for key, rows in by_variance.items())
        text = f"{name}: bias {_span(fitted, 'relative_bias')}; coverage {', '.join(coverage)}."
        if plan.study:
            chosen = plan.study.study.analyses[name].small_sample
            variance = "small-sample" if chosen else "linearized"
            power = (
                f"{_percent(r['power'])}% at ratio {r['truth']:g}" for r in by_variance[variance]
            )
            text += f" Power ({variance}): {', '.join(power)}."
        yield text


def _warnings(results: list[Result]) -> Iterator[str]:
    for name, own in _grouped(results, lambda each: each["analysis"]).items():
        if worst := max((each["failed"] or 0) for each in own):
            yield (
                f"{name}: up to {worst:,} of a cell's {own[0]['repeats']:,} fits failed. The "
                "measures describe the other fits, and so may flatter the method."
            )


def _figure(plan: SimulationPlan, results: list[Result], measure: str) -> PanelFigure:
    name, axis, target = FIGURES[measure]
    by_variance = measure in ("coverage", "power")
    panels = []
    for title, own in _grouped(results, lambda each: each["panel"]).items():
        points: dict[tuple[str, str], Point] = {}
        for each in own:
            series = each["variance"] if by_variance else "estimate"
            values = {series: (each[measure], 1.96 * (each[f"{measure}_mcse"] or 0))}
            values["published"] = (each.get(f"published_{measure}"), 0)
            for series, (value, margin) in values.items():
                if value is not None:
                    point = Point(
                        row=each["line"], series=series, percent=100 * value, margin=100 * margin
                    )
                    points[each["line"], series] = point
        if points:
            panels.append(Panel(title=title, points=list(points.values())))
    shown = {point.series for panel in panels for point in panel.points}
    names = VARIANCES | ({"estimate": "This simulation"} if "published" in shown else {})
    return PanelFigure(
        name=name,
        caption=f"{axis.removesuffix(' (%)')}, with 95% Monte Carlo intervals. The grey line is at "
        f"{target:g}%, and each panel has its own scale.",
        panels=panels,
        axis=axis,
        target=target,
        is_share=by_variance,
        legend={k: text for k, text in (names | {"published": "Published"}).items() if k in shown},
    )


def _tables(results: list[Result], extra: list[str]) -> Iterator[TableBlock]:
    for title, own in _grouped(results, lambda each: each["panel"]).items():
        printed = any(each["published_coverage"] or each["published_relative_bias"] for each in own)
        header = ["", "Truth", "Failed", "Relative bias, %", "Variance", "MSE", "Coverage, %"]
        header += [f"{measure.capitalize()}, %" for measure in extra]
        if printed:
            header += ["Published bias, %", "Published variance", "Published coverage, %"]
        codes = sorted({raised["code"] for each in own for raised in each["warnings"] or []})
        header += [f"Warning {code}, %" for code in codes]
        rows: list[Row] = []
        for variance, part in _grouped(own, lambda each: each["variance"]).items():
            rows.append(group_row(f"{VARIANCES[variance]} variance"))
            rows += [
                row(
                    each["line"],
                    *_numbers(each, extra, printed),
                    *(_percent(_share_warned(each, code)) for code in codes),
                )
                for each in part
            ]
        yield TableBlock(
            caption=title,
            header=header,
            rows=rows,
            footnote="Monte Carlo standard errors are in brackets. Variance and mean squared "
            "error (MSE) are those of the estimated ratio.",
        )


def _share_warned(result: Result, code: str) -> float | None:
    if result["warnings"] is None:
        return None
    return next((each["share"] for each in result["warnings"] if each["code"] == code), 0.0)


def _numbers(result: Result, extra: list[str], printed: bool) -> list[str]:
    def with_error(
        measure: str, text: Callable[[float], str], error: Callable[[float], str]
    ) -> str:
        if result[measure] is None:
            return HIDDEN_TEXT if result["failed"] is None else NOTHING
        spread = result[f"{measure}_mcse"]
        return text(result[measure]) + (f" ({error(spread)})" if spread else "")

    def two_digits(value: float) -> str:
        return f"{value:.2g}" if value < 10 else number_text(value, 0)

    cells = [f"{result['truth']:.4g}", with_error("failed", "{:,}".format, two_digits)]
    cells.append(with_error("relative_bias", _percent, _percent))
    cells += [with_error(name, number_text, two_digits) for name in ("empirical_variance", "mse")]
    cells += [with_error(name, _percent, _percent) for name in ("coverage", *extra)]
    if printed:
        variance = result["published_empirical_variance"]
        cells.append(_percent(result["published_relative_bias"]))
        cells.append(NOTHING if variance is None else f"{variance:g}")
        cells.append(_percent(result["published_coverage"]))
    return cells
