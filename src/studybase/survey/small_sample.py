"""The variance when a few controls carry much of the weight."""

from studybase.arrays import Floats

MAX_LEVERAGE = 0.75  # near 1, a row all but fixes a coefficient and the approximation fails


def raised_to_deletion(influence: Floats, leverage: Floats) -> Floats:
    """Each row's influence, raised to the effect of deleting it.

    A heavy row pulls the fit towards itself, which shrinks its own influence. Dividing by
    1 - leverage undoes that, as a jackknife would. The designs and their degrees of freedom stay.
    """
    return influence / (1 - leverage.clip(0, MAX_LEVERAGE))[:, None]
