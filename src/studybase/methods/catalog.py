"""Every method, by design. A design's first method is its default."""

from studybase.methods import case_cohort, cohort, cumulative, density, family, matched, rates
from studybase.methods.method import Method
from studybase.study.analysis import Analysis

METHODS: tuple[Method, ...] = (
    *density.METHODS,
    *cumulative.METHODS,
    *matched.METHODS,
    *case_cohort.METHODS,
    *cohort.METHODS,
    *family.METHODS,
    *rates.METHODS,
)
DESIGNS: dict[str, dict[str, Method]] = {
    design: {method.name: method for method in METHODS if method.design == design}
    for design in dict.fromkeys(method.design for method in METHODS)
}


def method_of(analysis: Analysis) -> Method:
    return DESIGNS[analysis.design][analysis.method]


def with_default_method(analysis: Analysis) -> Analysis:
    if analysis.method or analysis.design not in DESIGNS:
        return analysis
    return analysis.model_copy(update={"method": next(iter(DESIGNS[analysis.design]))})
