"""A size that a population may fall below or rise above."""

from dataclasses import dataclass
from typing import Any

from fitpop._validation import number


@dataclass(frozen=True)
class Threshold:
    """`side` is "below" or "above"."""

    side: str
    size: float

    @property
    def sign(self) -> int:
        """A value is beyond the threshold where sign * (value - size) is negative."""
        return 1 if self.side == "below" else -1


def thresholds_of(below: Any, above: Any) -> list[Threshold]:
    """Those of the two options that were given."""
    sizes = {"below": below, "above": above}
    return [
        Threshold(side, number(f"--{side}", size))
        for side, size in sizes.items()
        if size is not None
    ]
