"""What stands in the place of a withheld estimate or test."""

from studybase.analysis.result import Estimate
from studybase.methods.findings import HypothesisTest


class HiddenEstimate(Estimate):
    """The place of an estimate that disclosure control withholds."""

    suppressed: bool = True


class HiddenTest(HypothesisTest):
    suppressed: bool = True


def hidden(estimate: Estimate) -> Estimate:
    labels = estimate.model_dump(include={"quantity", "variable", "level", "kind"})
    return HiddenEstimate(**labels, estimate=None)


def key_of(estimate: Estimate) -> tuple[str, str, str]:
    return estimate.quantity, estimate.variable, estimate.level
