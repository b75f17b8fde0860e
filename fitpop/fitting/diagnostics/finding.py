"""A flag for a batch of fits, and the status that follows."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array, Mask

OK, DOUBTFUL, UNUSABLE = STATUSES = ("ok", "doubtful", "unusable")
# The status to which each flag brings a fit, unless it is listed here, is DOUBTFUL.
FATAL = {"no_growth", "not_converged", "poor_fit"}
ALLOWED_FOR = {"autocorrelated", "heteroscedastic"}  # by robust intervals


def severity(code: str, notes: Collection[str] = ALLOWED_FOR) -> int:
    """The position in STATUSES to which a flag brings a fit. `notes` are those that leave it ok."""
    if code in notes:
        return STATUSES.index(OK)
    return STATUSES.index(UNUSABLE if code in FATAL else DOUBTFUL)


def status_of(codes: Iterable[str], notes: Collection[str]) -> str:
    return STATUSES[max((severity(code, notes) for code in codes), default=0)]


@dataclass(frozen=True, eq=False)
class Finding:
    """A flag, the series that it applies to, and its sentence for one of them.

    `is_note` marks the series for which the default intervals already carry its consequence.
    """

    code: str
    applies: Mask
    sentence: Callable[[int], str]
    is_note: Mask = False

    @property
    def severities(self) -> NDArray[np.intp]:
        return np.where(self.applies & ~np.asarray(self.is_note), severity(self.code, ()), 0)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The findings on a batch.

    Attributes:
        undetermined: The parameters that even independent errors leave open, (series, axes).
        ends: The default 95% intervals in the user's units, each (series, 2): of the estimated
            parameters, and of a typed model's derived quantities.
    """

    findings: list[Finding]
    undetermined: Mask
    ends: dict[str, Array]

    def flags(self, row: int) -> dict[str, str]:
        """Worst first."""
        found = [f for f in self.findings if f.applies[row]]
        found.sort(key=lambda f: -f.severities[row])
        return {f.code: f.sentence(row) for f in found}

    def notes(self, row: int) -> frozenset[str]:
        """The codes of the flags that leave the status alone."""
        return frozenset(f.code for f in self.findings if f.applies[row] and not f.severities[row])

    def statuses(self) -> NDArray[Any]:
        return np.array(STATUSES, object)[np.max([f.severities for f in self.findings], 0)]

    def codes(self) -> NDArray[Any]:
        """The codes of each series, worst first, joined by commas."""
        levels = np.array([f.applies * (1 + f.severities) for f in self.findings]).T
        keys = levels @ (len(STATUSES) + 1) ** np.arange(len(self.findings))
        firsts, which = np.unique(keys, return_index=True, return_inverse=True)[1:]
        texts = [
            ", ".join(self.findings[i].code for i in np.argsort(-own, kind="stable") if own[i])
            for own in levels[firsts]
        ]
        return np.array(texts, object)[which]
