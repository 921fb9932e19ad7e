"""How many respondents the cases' sets hold, and all pairs beside a method that they bias."""

from collections.abc import Iterator

from studybase.disclosure.release import Release, Shown
from studybase.methods.density import PAIRS
from studybase.report.document import TableBlock, grouped, row
from studybase.report.formatting import (
    analysis_text,
    capital,
    count_text,
    estimate_text,
    subgroup_text,
)
from studybase.report.interactions import holds_for_nobody, placed_term
from studybase.report.sections.descriptions import which
from studybase.report.terms import unit_text


def beside_pairs(release: Release) -> Iterator[TableBlock]:
    rows = grouped(
        (
            f"{_name(release, shown)}: {placed_term(release.study, shown, each.term)}",
            each.level or unit_text(each.term),
            estimate_text(own),
            estimate_text(each),
        )
        for shown in release.with_subgroups
        for each in shown.result.block("unbiased")
        for own in shown.result.estimates
        if own.key == each.key and own.kind == "term" and not holds_for_nobody(shown, own.term)
    )
    if rows:
        yield TableBlock(
            caption="Estimates that the matching biases, beside those from all pairs",
            header=["", "As analysed\n(95% CI)", f"By method '{PAIRS.name}'\n(95% CI)"],
            rows=rows,
            footnote="Both use the same records, formula and risk sets or strata. The two also "
            "differ by chance, and where the model is wrong.",
        )


def set_sizes_table(release: Release) -> TableBlock:
    alike: dict[tuple[str, ...], list[str]] = {}
    subgroups = []
    for whole in (each for each in release.analyses.values() if each.set_sizes):
        sizes = _sizes(whole)
        alike.setdefault(sizes, []).append(whole.result.name)
        subgroups += [e for e in whole.subgroups if e.set_sizes and _sizes(e) != sizes]
    footnote = "The percentiles are over the cases. Other cases in a risk set are not counted."
    if any(each.subgroups for each in release.analyses.values()):
        footnote += " A subgroup is listed only if it differs from the whole."
    return TableBlock(
        caption="Respondents in a case's risk set or stratum",
        header=["Analysis", "10th\npercentile", "Median", "90th\npercentile"],
        rows=[
            *(row(capital(which(release.study, names)), *own) for own, names in alike.items()),
            *(row(_name(release, shown), *_sizes(shown)) for shown in subgroups),
        ],
        footnote=f"{footnote} Method '{PAIRS.name}' is unbiased however few the respondents are, "
        "provided that any PSUs or households are declared.",
    )


def _sizes(shown: Shown) -> tuple[str, ...]:
    return tuple(map(count_text, shown.set_sizes))


def _name(release: Release, shown: Shown) -> str:
    name, by, level = analysis_text(shown), shown.result.by, shown.result.level
    return f"{name} ({subgroup_text(release.study, by, level)})" if by else name
