"""The schedules of every multistart search: how far candidates descend, and how many go on.

Early stages are short, loose and wide, and later ones long, tight and narrow.
"""

from dataclasses import dataclass, replace

from fitpop.fitting.optimize.levenberg_marquardt import LOOSE, TIGHT
from fitpop.models.dynamics.runge_kutta import FAIR, Accuracy

RIVALS = 8  # end points kept beside the best, among which another may draw the same curve
FINALISTS = 4


@dataclass(frozen=True)
class Stage:
    """One descent of all candidates at once.

    Attributes:
        keep: How many of each series go on; None keeps them all.
        enter: If there are more candidates, they are ranked afresh and only so many descend.
        distinct: One that has all but joined a better one goes last.
        with_nested: The fits of nested models join in, so that the result is no worse than theirs.
        on_sample: A long series is fitted on some of its times.
        accuracy: Of any integration; None is the problem's own.
        rounds: The best candidate alone descends so often, or until it gains next to nothing.
        gives_rivals: Its end points are kept with the solution.
    """

    iterations: int
    keep: int | None = None
    tolerance: float = LOOSE
    enter: int | None = None
    distinct: bool = False
    with_nested: bool = False
    on_sample: bool = False
    accuracy: Accuracy | None = None
    rounds: int = 1
    gives_rivals: bool = False

    def narrowed(self, halvings: int) -> "Stage":
        """With fewer candidates."""
        keep, enter = (count and max(count >> halvings, 1) for count in (self.keep, self.enter))
        return replace(self, keep=keep, enter=enter)


Schedule = tuple[Stage, ...]

# A closed form. One with no shapes of its own first gets its starts from Sobol points.
SOBOL = Stage(15, keep=32, enter=64)
BASINS = Stage(15, keep=FINALISTS, on_sample=True)
# A user's curve may have several exact solutions.
TYPED_BASINS = Stage(15, keep=RIVALS, on_sample=True, gives_rivals=True)
BEST = Stage(60, keep=1, tolerance=1e-8, enter=FINALISTS)
CONVERGE = Stage(100, tolerance=TIGHT)
CURVE: Schedule = (BEST, CONVERGE)
LONG_CURVE: Schedule = (
    Stage(60, keep=2, tolerance=1e-7, enter=FINALISTS, on_sample=True),
    Stage(60, keep=1, tolerance=1e-8, with_nested=True),
    CONVERGE,
)
# In a batch, one descent from the model's reading of the data, to within 1e-4 standard errors.
FIRST_FIT = Stage(12, tolerance=1e-10)

# A system. A descent may exploit the errors of rough integration, so each finer stage ranks afresh.
WINDOW = Stage(5)
SYSTEM_BASINS = Stage(8, keep=32, distinct=True)
SYSTEM_RIVALS: Schedule = (
    Stage(12, keep=RIVALS, distinct=True, on_sample=True),
    Stage(20, on_sample=True, gives_rivals=True),
)
SYSTEM: Schedule = (
    Stage(5, keep=1, enter=2, accuracy=FAIR),
    Stage(20, tolerance=1e-7, accuracy=FAIR, rounds=12),
    Stage(4, tolerance=1e-9, enter=1, with_nested=True, rounds=3),
)

# Gradient matching. Stopping early regularises: the best match of many parameters fits noise.
MATCH = Stage(20, keep=2)
EARLY_MATCH = Stage(3)
BALANCE = Stage(6)

# A state-space model. Both finalists of a closed form descend, and Stage(0) takes the better.
FILTERED: Schedule = (Stage(12, keep=2), Stage(60, keep=1, tolerance=1e-10), Stage(0))
FILTERED_SYSTEM: Schedule = (Stage(8, keep=1), Stage(30, tolerance=1e-7))

# The shared parameters of a joint fit: on a sample of its series, and then on all.
SHARED_BASINS: Schedule = (Stage(4, keep=6), Stage(30, keep=1))
SHARED = Stage(100, keep=1, tolerance=1e-10)
OWN = Stage(20, tolerance=1e-10)  # each series' own parameters, at each trial of those

NOISE = Stage(8, tolerance=1e-9)  # the curve's turn, where the noise is fitted too
REFIT = Stage(20, keep=1, tolerance=1e-4)  # a replica, to within 0.01 of the log-likelihood
TWINS = Stage(20, tolerance=1e-8)  # rivals that may draw the same curve as the best
