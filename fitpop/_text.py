"""How numbers and lists are written, in tables and in sentences.

Times, signed figures and values that may be typed back, as in `--fix K=300`, are written plainly.
"""

import math
from collections.abc import Sequence

DIGITS = 4
MOST_DIGITS = 10
POSITIONAL = (1e-4, 1e12)  # beyond these, zeros must be counted, and an exponent reads better
GROUPED = 10_000  # from here on, so that a year never gets a comma


def significant(value: float, digits: int) -> float:
    """The value rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")


def number(value: float, digits: int = DIGITS) -> str:
    """So many significant digits, and zeros for any others before the point. NaN is left empty."""
    return _written(significant(value, digits), digits)


def _written(value: float, digits: int) -> str:
    """So many significant digits, but every digit before the point."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    size = abs(float(f"{mantissa}e{exponent}"))
    if not POSITIONAL[0] <= size < POSITIONAL[1]:
        return f"{mantissa}e{int(exponent)}"
    grouping = "," if size >= GROUPED else ""
    decimals = max(digits - 1 - int(exponent), 0)
    return f"{value:{grouping}.{decimals}f}"


def exact(value: float, digits: int = MOST_DIGITS) -> str:
    """A number that somebody gave or counted, with no zeros added: 3.9, not 3.900."""
    mantissa, mark, exponent = _written(value, digits).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + mark + exponent


def rounded(value: float, digits: int = DIGITS) -> str:
    """For a sentence: at most so many significant digits, and no zeros added."""
    return exact(significant(value, digits), digits)


def fixed(value: float, decimals: int) -> str:
    """For figures whose differences matter and whose size does not, such as AIC."""
    return f"{value:z.{decimals}f}" if abs(value) < POSITIONAL[1] else number(value)


def percent(share: float, decimals: int = 0) -> str:
    """A share, never rounded to 0% or 100% unless it is that."""
    if math.isnan(share):
        return ""
    step = 10.0**-decimals
    if 0 < share * 100 < step or 100 - step < share * 100 < 100:
        return f"<{step:g}%" if share < 0.5 else f">{100 - step:g}%"
    return f"{share:.{decimals}%}"


def p_value(p: float) -> str:
    return "<0.0001" if p < 1e-4 else number(p, 2)


def plural(noun: str, count: int) -> str:
    """The noun for so many; one that ends in s stays as it is."""
    return noun if count == 1 or noun.endswith("s") else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """1 row, 2 rows."""
    return f"{exact(count)} {plural(noun, count)}"


def joined(names: Sequence[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def first_few(texts: Sequence[str], shown: int) -> str:
    """So many of them, and how many more there are."""
    more = len(texts) - shown
    return ", ".join(texts[:shown]) + (f" and {exact(more)} more" if more > 0 else "")
