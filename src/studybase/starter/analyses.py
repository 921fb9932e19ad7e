"""The analyses of a drafted study."""

from studybase.methods import density, rates
from studybase.starter.text import Lines, as_yaml

RATES = rates.METHODS[0].design
MAX_COMPARED = 3


def pairs_lines(exposure: str, match: list[str]) -> Lines:
    method = density.PAIRS
    yield "  # A formula's first variable is the exposure; add covariates with +. Add `by: sex`"
    yield "  # for subgroups, or `impute: {times: 20}` to keep people with missing values."
    yield f"  {method.name}:"
    yield f"    label: {method.words.title.capitalize()}  # its name in the report"
    yield f"    design: {method.design}"
    yield f"    method: {method.name}"
    if match:
        yield f"    match: {as_yaml(match)}"
    yield f"    formula: {as_yaml(exposure)}"


def rates_lines(variables: list[str], keys: dict[str, str]) -> Lines:
    """Everyone's rate, and the rates at each level of the first variables."""
    yield "  # To adjust for age, add `standardize: {age_group: us-2000}`, or another standard."
    formulas = {"overall": "1"} | {f"by_{name}": name for name in variables[:MAX_COMPARED]}
    for name, formula in formulas.items():
        yield f"  {name}: {as_yaml({'design': RATES, 'formula': formula} | keys)}"
