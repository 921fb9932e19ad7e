"""A logarithmic axis for ratios."""

import math
from collections.abc import Iterable

LIMIT = 1e4  # an interval that goes further ends in an arrow
_STEPS = ((1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


def ratio_range(values: Iterable[float | None]) -> tuple[float, float]:
    """Limits that hold 1 and the finite values, with a little room."""
    logs = [math.log(min(max(v, 1 / LIMIT), LIMIT)) for v in values if v and 0 < v < math.inf]
    low, high = min([0, *logs]), max([0, *logs])
    room = 0.08 * (high - low) or 0.7
    return math.exp(low - room), math.exp(high + room)


def ratio_ticks(low: float, high: float, gap: float) -> list[float]:
    """Round values, 1 among them, at least `gap` of the axis apart."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [[step * 10.0**power for power in powers for step in steps] for steps in _STEPS]
    choices += [[10.0**power for power in powers if power % every == 0] for every in (2, 4)]
    if high / low < 2.5:
        unit = 10.0 ** math.floor(math.log10((high - low) / 10))
        choices[:0] = [
            [1 + k * unit * step for k in range(-100, 101)] for step in (1, 2, 5, 10, 20, 25, 50)
        ]
    for choice in choices:
        ticks = [float(f"{tick:.10g}") for tick in choice if low <= tick <= high]
        spaces = (
            math.log(b / a) / math.log(high / low) for a, b in zip(ticks, ticks[1:], strict=False)
        )
        if min(spaces, default=1) >= gap:
            return ticks
    return [1.0]


def tick_text(tick: float) -> str:
    return f"{tick:,.10g}"
