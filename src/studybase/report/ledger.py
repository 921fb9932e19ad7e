"""The ledger of an analysis of rates in words, for the report and for `studybase check`."""

from studybase.disclosure.guard import Count, significant
from studybase.disclosure.ledger import Line, ShownLedger
from studybase.phrases import listed, plural
from studybase.report.formatting import NOTHING, count_text, number_text
from studybase.study.analysis import Analysis

_LEFT_OUT = {
    "missing": "a missing value",
    "unknown": "not known whether meeting a rule",
    "not meeting": "not meeting a rule",
    "outside period": "outside the period",
    "not at risk": "not at risk",
    "not sampled": "not sampled",
    "repeated": "a population that is counted on another row",
}


def rests_on(analysis: Analysis, ledger: ShownLedger) -> str:
    """As in: The rates rest on 55,198 cases in 3 years, among an average of 205 million people."""
    total, length = ledger.total, ledger.length
    text = f"The rates rest on {_number_of(total.cases, 'case')}"
    if _is_weighted(ledger) and total.weighted_cases.value:
        text += f", which stand for {_large(total.weighted_cases)},"
    if length and total.population and total.population.value:
        people = _large(total.population)
        text += f" in {length:.3g} {plural('year', round(length, 2))}"
        text += f", among an average of {people} people"
    elif total.person_years.value:
        text += f" in {_large(total.person_years)} person-years"
    text = f"{text.rstrip(',')}."
    if (denominator := analysis.denominator) and total.mean_amount and total.mean_amount.value:
        mean = number_text(total.mean_amount.value / denominator.times_a_year)
        text += f" The average person had {mean} {denominator.unit} a {denominator.every}."
    return text


def ledger_table(analysis: Analysis, ledger: ShownLedger) -> list[list[str]]:
    """A header, and a row for each year, for the total and for each kind of step."""
    by_year = ledger.by_year if len(ledger.by_year) > 1 else []
    sources = list(dict.fromkeys(name for each in ledger.by_year for name in each.sources))
    years = [each.year for each in ledger.by_year]
    only = f", in {years[0]}" if len(years) == 1 and years[0] else ""
    titled = [
        *((str(each.year or "Year not known"), each) for each in by_year),
        (f"All counted{only}", ledger.total._replace(sources=sources)),
        *((f"Left out: {_LEFT_OUT[str(each.left_out)]}", each) for each in ledger.by_step),
    ]
    lines: list[Line] = [each for _, each in titled]
    columns = {"": [title for title, _ in titled], "Cases": [_cell(each.cases) for each in lines]}
    if _is_weighted(ledger):
        columns["Weighted cases"] = [_cell(each.weighted_cases) for each in lines]
    columns["Person-years"] = [_cell(each.person_years) for each in lines]
    if any(each.population for each in lines):
        columns["Average population"] = [_cell(each.population) for each in lines]
    columns["Person-time from"] = [listed(each.sources) or NOTHING for each in lines]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def ledger_lines(analysis: Analysis, ledger: ShownLedger) -> list[str]:
    """The sentence and the table, for a terminal."""
    table = ledger_table(analysis, ledger)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [rests_on(analysis, ledger)]
    for title, *numbers, sources in table:
        cells = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False))
        lines.append("  ".join([title.ljust(widths[0]), *cells, sources]))
    return lines


def _is_weighted(ledger: ShownLedger) -> bool:
    cases, weighted = ledger.total.cases.value, ledger.total.weighted_cases
    if not (cases and weighted.value):
        return False
    # Under disclosure control the two are rounded apart, even where every weight is 1.
    return abs(weighted.value / cases - 1) > (0.5 if weighted.rough else 0.02)


def _cell(count: Count | None) -> str:
    return NOTHING if count is None else count_text(count)


def _number_of(count: Count, word: str) -> str:
    if count.value is None:
        return f"a hidden number of {word}s"
    return f"{'about ' if count.rough else ''}{count.value:,.0f} {plural(word, count.value)}"


def _large(count: Count) -> str:
    value, about = count.value or 0, "about " if count.rough else ""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if significant(value, 3) >= size:
            return f"{about}{significant(value / size, 3):g} {word}"
    return f"{about}{value:,.0f}" if value >= 10 else f"{about}{number_text(value)}"
