"""How many respondents the cases' sets hold, and all pairs beside a method that they bias."""

from collections.abc import Iterator

from studybase.disclosure.hidden import key_of
from studybase.disclosure.release import Release, Shown
from studybase.report.document import TableBlock, grouped, row
from studybase.report.formatting import (
    analysis_text,
    count_text,
    estimate_text,
    subgroup_text,
)
from studybase.report.interactions import placed_term


def beside_pairs(release: Release) -> Iterator[TableBlock]:
    rows = grouped(
        (
            f"{_name(release, shown)}: {placed_term(release.study, shown, each.variable)}",
            each.level or "per unit",
            estimate_text(own),
            estimate_text(each),
        )
        for shown in _with_subgroups(release)
        for each in shown.result.beside
        for own in shown.result.estimates
        if key_of(own) == key_of(each) and own.kind == "term"
    )
    if rows:
        yield TableBlock(
            caption="Estimates that the matching biases, beside those from all pairs",
            header=["", "As analysed\n(95% CI)", "By method 'pairs'\n(95% CI)"],
            rows=rows,
            footnote="Both use the same records, formula and risk sets or strata. The two also "
            "differ by chance, and where the model is wrong.",
        )


def set_sizes_table(release: Release) -> TableBlock:
    return TableBlock(
        caption="Respondents in a case's risk set or stratum",
        header=["Analysis", "10th\npercentile", "Median", "90th\npercentile"],
        rows=[
            row(_name(release, shown), *map(count_text, shown.set_sizes))
            for shown in _with_subgroups(release)
            if shown.set_sizes
        ],
        footnote="The percentiles are over the cases. Other cases in a risk set are not counted. "
        "Method 'pairs' is unbiased however few the respondents are.",
    )


def _name(release: Release, shown: Shown) -> str:
    name, subgroup = analysis_text(shown), shown.result.subgroup
    return f"{name} ({subgroup_text(release.study, subgroup)})" if subgroup else name


def _with_subgroups(release: Release) -> list[Shown]:
    return [each for whole in release.analyses.values() for each in (whole, *whole.subgroups)]
