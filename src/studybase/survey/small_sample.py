"""The variance when a few controls carry much of the weight."""

from studybase.arrays import Floats
from studybase.survey.variance import Variance

MAX_LEVERAGE = 0.75  # near 1, a row all but fixes a coefficient and the approximation fails
FEW_ROWS = 300  # their effective number
WORTH_ADVISING = 1.05  # the factor by which the correction raises a standard error


def raised_to_deletion(influence: Floats, leverage: Floats) -> Floats:
    """Each row's influence, raised to the effect of deleting it.

    A heavy row pulls the fit towards itself, which shrinks its own influence. Dividing by
    1 - leverage undoes that, as a jackknife would. The designs and their degrees of freedom stay.
    """
    return influence / (1 - leverage.clip(0, MAX_LEVERAGE))[:, None]


def rests_on_few(influence: Floats) -> bool:
    """Whether, for some value, so few rows supply the variance that their leverage could matter."""
    squares = influence**2
    return bool((squares.sum(axis=0) ** 2 < FEW_ROWS * (squares**2).sum(axis=0)).any())


def is_too_narrow(plain: Variance, corrected: Variance) -> bool:
    return bool((corrected.std_error > WORTH_ADVISING * plain.std_error).any())
