"""Parses and checks flags such as `--min-coverage`, which make a command fail in a user's CI."""

import math
import re
from argparse import ArgumentTypeError

from tui.output import complain

_MICROSECONDS = {"us": 1, "µs": 1, "μs": 1, "ms": 1e3, "s": 1e6}


def fraction(text: str) -> float:
    """Parse "0.7" or "70%"."""
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1:
        raise ArgumentTypeError(f"{text!r} is not from 0 to 1; write 0.7 or 70%")
    return value


def microseconds(text: str) -> float:
    """Parse a time such as "500us" or "2ms" into microseconds."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(\w+)", text)
    if not match or match[2] not in _MICROSECONDS:
        raise ArgumentTypeError(f"{text!r} is no time; write 500us, 2ms or 1s")
    return float(match[1]) * _MICROSECONDS[match[2]]


def under(name: str, value: float, flag: str, least: float | None) -> str | None:
    """Return a message if `value` is below `least`, the bound that `flag` gave; or else None.

    The message shows as many digits as it takes to tell the two apart.
    """
    if least is None or value >= least:
        return None
    digits = next((n for n in range(3, 17) if round(value, n) < least), 17)
    return f"{name} is {value:.{digits}f}, under {flag} {least:g}"


def exit_status(*shortfalls: str | None) -> int:
    """Print each shortfall that is not None. Return 1 if there was one, or else 0."""
    for shortfall in filter(None, shortfalls):
        complain(shortfall)
    return int(any(shortfalls))
