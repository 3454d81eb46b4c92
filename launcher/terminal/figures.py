"""Numbers as the terminal and the report write them."""

import math
from collections.abc import Iterable

#: Sums of money show at least this many digits of the largest, and never fewer than the cents.
MONEY_DIGITS, MOST_DECIMALS = 4, 9
#: A result's costs are watts times prices per kWh, so an hour of one is this many in currency.
WH_PER_KWH = 1000


def currency(cost: float, epoch_s: float) -> float:
    """Of a cost in the units of a result: an epoch's mean, or a sum of those."""
    return cost * epoch_s / 3600 / WH_PER_KWH


def money_form(amounts: Iterable[float | None]) -> str:
    """One format for amounts that stand side by side. A 48 V bench may spend a cent in a run."""
    largest = max((abs(amount) for amount in amounts if amount), default=0)
    if largest < 10**-MOST_DECIMALS:
        return ",.2f"
    decimals = MONEY_DIGITS - 1 - math.floor(math.log10(largest))
    return f",.{min(max(decimals, 2), MOST_DECIMALS)}f"


def money(amount: float) -> str:
    return format(amount, f"z{money_form([amount])}")


def elapsed(seconds: float, decimals: int = 0) -> str:
    """A time into the run, as h:mm:ss."""
    minutes, rest_s = divmod(round(seconds, decimals), 60)
    width = 2 + decimals + bool(decimals)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest_s:0{width}.{decimals}f}"


def duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{round(seconds / size, 1):,g} {unit}"
    return f"{float(f'{seconds:.3g}'):g} s"


def energy(watt_hours: float) -> str:
    return f"{watt_hours / 1000:,.1f} kWh" if watt_hours >= 1000 else f"{watt_hours:z,.0f} Wh"


def share(part: float) -> str:
    """Rounded, but never to all or nothing if it is not quite that."""
    text = f"{part:z.0%}"
    if text == "100%" and part < 1:
        return f"{min(part, 0.999):.1%}"
    return f"{max(part, 0.001):.1%}" if text == "0%" and part > 0 else text
