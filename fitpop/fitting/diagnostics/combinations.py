"""Identifiable combinations: simple formulas that stay put along a ridge of the likelihood.

The profiles of undetermined parameters end at points far apart, which all fit the data. Products,
ratios, sums and differences of those parameters are tried there, the simplest first.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from fitpop._typing import Array

MOST_NAMES = 8  # among more, some formula would hold by chance
MOST_FACTORS = 3
STEADY = 1.5  # the most by which the largest value of a determined formula exceeds its smallest
MOVING = 3.0  # the least by which that of each of its parameters does


@dataclass(frozen=True, eq=False)
class Combination:
    """A formula in some parameters, and its value at each point. The first is the estimate."""

    text: str
    names: frozenset[str]
    values: Array

    @property
    def spread(self) -> float:
        """The largest value over the smallest; infinite if the sign changes."""
        ratios = self.values / self.values[0]
        return float(ratios.max() / ratios.min()) if ratios.min() > 0 else np.inf


def determined_combinations(
    values: Mapping[str, Array], estimated: Sequence[str], fixed: Sequence[str]
) -> list[Combination]:
    """Steady formulas that share no parameter, given each parameter's `values` at the points."""
    single = {name: Combination(name, frozenset([name]), values[name]) for name in values}
    moving = [single[name] for name in estimated if single[name].spread > MOVING]
    constants = [single[name] for name in fixed if values[name][0] != 0]
    if len(moving) < 2 or len(moving) + len(constants) > MOST_NAMES:
        return []
    candidates = [*_products(moving, least=2), *_sums(moving, constants)]
    steady = [each for each in candidates if each.spread < STEADY]
    found: list[Combination] = []
    for each in sorted(steady, key=lambda each: (len(each.names), each.spread)):
        if not any(each.names & other.names for other in found):
            found.append(each)
    return found


def _products(factors: Sequence[Combination], least: int) -> Iterator[Combination]:
    """Every product and ratio of so many factors or more, whose first is not a divisor."""
    for count in range(least, MOST_FACTORS + 1):
        for first, *others in combinations(factors, count):
            for powers in product((1, -1), repeat=count - 1):
                text = first.text
                values = first.values
                for factor, power in sorted(zip(others, powers), key=lambda pair: -pair[1]):
                    text += f"{'*' if power > 0 else '/'}{factor.text}"
                    values = values * factor.values**power
                yield Combination(text, first.names.union(*(f.names for f in others)), values)


def _sums(moving: Sequence[Combination], constants: Sequence[Combination]) -> Iterator[Combination]:
    """A product plus or minus one more parameter, where the changes of the two cancel."""
    for last in reversed(moving):
        others = [each for each in (*moving, *constants) if each is not last]
        for term, sign in product(_products(others, least=1), (1, -1)):
            values = term.values + sign * last.values
            if min(np.ptp(term.values), np.ptp(last.values)) > MOVING * np.ptp(values):
                text = f"{term.text} {'+' if sign > 0 else '-'} {last.text}"
                yield Combination(text, term.names | last.names, values)
