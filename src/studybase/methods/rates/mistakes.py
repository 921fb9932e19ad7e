"""What the study file alone shows to be wrong in an analysis of rates."""

from studybase.errors import suggest
from studybase.methods.rates.standard_populations import STANDARDS
from studybase.phrases import listed
from studybase.study.analysis import Analysis
from studybase.study.coherence import Mistakes
from studybase.study.model import Study


def in_direct(study: Study, analysis: Analysis) -> Mistakes:
    if analysis.formula_variables and not analysis.is_exposure_alone:
        yield (
            ("formula",),
            "direct rates take the exposure alone. Adjust with 'standardize' or method: poisson, "
            "and use 'by' for rates within each level of another variable.",
        )
    yield from _in_standards(study, analysis)


def in_indirect(study: Study, analysis: Analysis) -> Mistakes:
    if analysis.formula_variables and not analysis.is_exposure_alone:
        yield ("formula",), "the indirect method takes the exposure alone. Adjust with 'strata'."
    for name in analysis.strata:
        if analysis.exposure in (name, study.underlying(name)) or name == study.underlying(
            analysis.exposure
        ):
            yield ("strata",), f"'{name}' holds the exposure, which cannot be standardized away."


def in_poisson(study: Study, analysis: Analysis) -> Mistakes:
    modelled = {study.underlying(name) for name in analysis.formula_variables}
    for name in analysis.standardize:
        if study.underlying(name) not in modelled:
            yield ("standardize", name), f"add '{name}' to the formula, so that rates vary with it."
    yield from _in_standards(study, analysis)


def in_joinpoint(study: Study, analysis: Analysis) -> Mistakes:
    if analysis.is_overall or not analysis.is_exposure_alone:
        yield (
            ("formula",),
            "a joinpoint trend takes the calendar year alone, as in 'formula: year'. Adjust with "
            "'standardize', and use 'by' for a trend within each level of another variable.",
        )
    yield from _in_standards(study, analysis)


def _in_standards(study: Study, analysis: Analysis) -> Mistakes:
    exposure = [study.underlying(name) for name in analysis.formula_variables[:1]]
    for name, standard in analysis.standardize.items():
        if name not in study.variables:
            continue
        place, levels = ("standardize", name), study.variables[name].categories
        if not levels:
            yield place, f"a standard is for bands. Make a variable from '{name}' with 'cuts'."
        elif study.underlying(name) in exposure:
            yield place, "the exposure's own levels cannot be standardized away. Take it out."
        elif isinstance(standard, dict):
            for level in (level for level in standard if level not in levels):
                yield place, f"'{level}' is not a level of '{name}'.{suggest(level, levels)}"
        elif standard not in STANDARDS:
            yield (
                place,
                f"the standards are {listed(STANDARDS)}, or a number for each level; not "
                f"'{standard}'.{suggest(standard, STANDARDS)}",
            )
