"""Quantities as the report's sentences give them."""

from bathycore.jobs.formatting import format_value


def rough(value: float, digits: int = 2) -> str:
    """`value` to a few significant digits, with its thousands marked."""
    return f"{float(f'{value:.{digits}g}'):z,.10g}"


def length(metres: float) -> str:
    """A distance or the size of a cell."""
    if metres >= 999.5:
        return f"{rough(metres / 1000)}\xa0km"
    return f"{rough(metres, 3 if metres > 100 else 2)}\xa0m"


def share(percent: float) -> str:
    """A percentage: whole, except near none and all."""
    text = f"{percent:.0f}" if 1 <= percent <= 99 or percent in (0, 100) else None
    return f"{text or format_value(float(percent), 'percent')}\xa0%"


def vertical_range(lowest_m: float, highest_m: float) -> str:
    """Two elevations, as depths unless both are above the datum."""
    decimals = 1 if highest_m - lowest_m < 100 else 0
    if lowest_m >= 0:
        return f"{lowest_m:,.{decimals}f} to {highest_m:,.{decimals}f}\xa0m above the datum"
    return f"{max(-highest_m, 0):z,.{decimals}f} to {-lowest_m:,.{decimals}f}\xa0m deep"
