"""What an analysis imputed, and what difference that made."""

from collections.abc import Iterator
from itertools import groupby

from studybase.disclosure.imputed import LevelPeople, ShownImputation, ShownValues
from studybase.disclosure.release import Shown
from studybase.disclosure.screening import HiddenEstimate
from studybase.phrases import listed
from studybase.report.document import (
    Block,
    Paragraph,
    Row,
    TableBlock,
    group_row,
    grouped,
    level_row,
)
from studybase.report.formatting import (
    HIDDEN_TEXT,
    NOTHING,
    analysis_text,
    capital,
    count_text,
    estimate_text,
    number_text,
    percent_text,
)
from studybase.report.interactions import holds_for_nobody, placed_term
from studybase.report.sections import descriptions
from studybase.study.model import Study


def imputation(study: Study, shown: Shown) -> Iterator[Block]:
    if not (found := shown.imputation):
        return
    yield Paragraph(
        text=f"These results are pooled over {found.times} imputations, and their counts are "
        "those of an average one. They hold if, given the variables that the imputation used, "
        "whether a value is missing does not depend on the value itself. The data cannot show "
        "whether that is so."
    )
    if found.values:
        yield _values(study, shown, found)
    if (table := _beside_complete_cases(study, shown, found)).rows:
        yield table


def _values(study: Study, shown: Shown, found: ShownImputation) -> TableBlock:
    rows: list[Row] = []
    for name, own in groupby(found.values, key=lambda each: each.variable):
        whole = []
        for values in own:
            place = f"{values.group} in '{values.source}'"
            if values.total.imputed.value == 0:
                whole.append(place)
            else:
                rows += [group_row(f"{study.label(name)}: {place}"), *_value_rows(values)]
        if whole:
            rows.append(group_row(f"{study.label(name)}: none missing among {listed(whole)}"))
    footnote = (
        "People are unweighted. A level's percentage is of its column. Imputed values may rightly "
        "differ from observed ones, but the other variables should explain why."
    )
    if found.supplied:
        footnote += (
            f" The files supply {descriptions.labels(study, found.supplied)} already imputed, and "
            "a value counts as observed where all its imputations agree."
        )
    return TableBlock(
        caption=f"Observed and imputed values, from '{analysis_text(shown)}'",
        header=["", "Observed\nn (%)", "Missing, and imputed\nn (%)"],
        rows=rows,
        footnote=footnote,
    )


def _value_rows(values: ShownValues) -> Iterator[Row]:
    yield _people_row("People", values.total)
    yield from (_people_row(each.level, each) for each in values.levels)
    if values.moments["imputed_mean"] is not None:
        mean_and_sd = (
            "{} ({})".format(
                *(number_text(values.moments[f"{kind}_{m}"]) for m in ("mean", "std_dev"))
            )
            for kind in ("observed", "imputed")
        )
        yield level_row("Mean (SD)", *mean_and_sd)


def _people_row(label: str, people: LevelPeople) -> Row:
    cells = []
    for count, percent in zip((people.observed, people.imputed), people.percents, strict=True):
        cells.append(
            count_text(count)
            + ("" if percent.value is None or not count.value else f" ({percent_text(percent)})")
        )
    return level_row(label, *cells)


def _beside_complete_cases(study: Study, shown: Shown, found: ShownImputation) -> TableBlock:
    result, complete = shown.result, {each.key: each for each in found.complete}
    rows = grouped(
        (
            placed_term(study, shown, each.term),
            each.level,
            estimate_text(each),
            estimate_text(complete.get(each.key)),
            HIDDEN_TEXT
            if isinstance(each, HiddenEstimate) or found.is_withheld
            else NOTHING
            if each.missing_information is None
            else f"{each.missing_information:.0%}",
        )
        for each in result.estimates
        if each.kind == "term" and each.quantity == result.measure
        if not holds_for_nobody(shown, each.term)
    )
    sizes = listed(f"{count_text(people)} {group}" for group, people in found.sizes.items())
    who = "whose imputations all agree" if found.supplied else "with no value missing"
    footnote = (
        f"The complete cases are the people {who}: {sizes}."
        if not found.message
        else f"The complete cases could not be fitted. {found.message}"
    )
    return TableBlock(
        caption=f"{capital(descriptions.measure_text(shown))}s with and without imputation, from "
        f"'{analysis_text(shown)}'",
        header=["", "Pooled\n(95% CI)", "Complete cases\n(95% CI)", "Missing\ninformation"],
        rows=rows,
        footnote=f"{footnote} The fraction of missing information is the share of the variance "
        "that the missing values add. Use at least as many imputations as its percentage.",
    )


def imputation_text(study: Study, shown: Shown) -> list[str]:
    """For the methods section."""
    if not (found := shown.imputation):
        return []
    parts = []
    if found.supplied:
        parts.append(
            f"The files supplied imputations of {descriptions.labels(study, found.supplied)}."
        )
    if impute := study.analyses[shown.result.name].impute:
        helpers = f", {descriptions.labels(study, impute.using)}" if impute.using else ""
        parts.append(
            "We imputed missing values by chained equations, in each source and in cases and "
            "non-cases apart, with multinomial logistic regression for categories and predictive "
            f"mean matching for numbers. The predictors were the analysis's variables{helpers} "
            "and any weights, clusters, waves, follow-up and matched relatives."
        )
    parts.append(
        f"We analysed each of {found.times} completed data sets, and pooled the results by Rubin's "
        "rules, with Barnard and Rubin's degrees of freedom. Joint tests were pooled from the "
        "estimates (D1), or else from their chi-square statistics (D2)."
    )
    return parts
