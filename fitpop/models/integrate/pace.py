"""How far a run will get within a budget of steps, judged early by the pace that it keeps.

If the last block of steps covered d, which is g times what the block before covered, then the m
blocks that are left cover at most about  m d max(g, 1)^m.
"""

import math

BLOCK = 1000  # steps: a few dozen cycles, so that a block's pace does not depend on its phase
STALLED = 1e-4  # of the distance: a block that gains less is stuck, which the integrator reports
LARGEST_GROWTH = 100  # of log(g^m), beyond which the pace sets no limit


class Pace:
    """Call `count` after each step.

    Attributes:
        reach: The distance that the budget will cover; infinite until it can be judged.
    """

    def __init__(self, budget: int) -> None:
        self.reach = math.inf
        self._budget = budget
        self._steps = 0
        self._marks = [0.0]

    def count(self, distance: float) -> None:
        """Take note of a step that ended at this distance from the start."""
        self._steps += 1
        if self._steps % BLOCK:
            return
        self._marks = [*self._marks[-2:], distance]
        if len(self._marks) < 3 or self._marks[1] == self._marks[0]:
            return
        gain = distance - self._marks[1]
        if gain < STALLED * distance:
            return
        ratio = max(gain / (self._marks[1] - self._marks[0]), 1)
        left = max(self._budget - self._steps, 0) / BLOCK
        self.reach = distance + left * gain * math.exp(min(left * math.log(ratio), LARGEST_GROWTH))
