"""A flag for a batch of fits, and the wording that flags share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Mask


@dataclass(frozen=True, eq=False)
class Finding:
    """A flag, the series that it applies to, and its sentence for one of them."""

    code: str
    applies: Mask
    sentence: Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`undetermined` is (series, axes)."""

    findings: list[Finding]
    undetermined: Mask

    def flags(self, row: int) -> dict[str, str]:
        return {f.code: f.sentence(row) for f in self.findings if f.applies[row]}

    def codes(self) -> NDArray[Any]:
        """The codes of each series, joined by commas."""
        bits = sum(f.applies.astype(int) << i for i, f in enumerate(self.findings))
        patterns, which = np.unique(bits, return_inverse=True)
        texts = [
            ", ".join(f.code for i, f in enumerate(self.findings) if pattern >> i & 1)
            for pattern in patterns
        ]
        return np.array(texts, object)[which]


def joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def rounded(value: float) -> str:
    short = f"{value:.4g}"
    return f"{float(short):,.0f}" if 1e4 <= abs(value) < 1e12 else short
