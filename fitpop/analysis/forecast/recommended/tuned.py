"""The fitted constants of the recommended forecast. Generated: do not edit.

python benchmarks/forecasts.py ../shared/data/series --tune
"""

# Observations over which the past is discounted by a factor e; twice this for a cycle or a
# likelihood.
MEMORY = 6.0

# Steps over which a deviation from a member's course fades by a factor e.
SPURT_LIFE = 2.5

# Steps over which a cycle's phase is lost.
CYCLE_LIFE = 50.0

# A population that moves by a smaller share says little about crowding.
LEAST_MOVE = 0.003

# The change of growth between steps at which roughness is one half.
ROUGH = 0.15

# A member with half the error gets 2 to this power times the weight.
RECORD_POWER = 3.4

# Log odds against the state-space models, before past errors count: a base, and slopes on
# smoothness and on roughness. The rows are damped_growth, recent_logistic, latest_logistic and
# cycle.
GATING = (
    (1.0, -1.2, -7.2),
    (1.1, -0.7, -5.0),
    (-2.4, 2.2, -5.3),
    (-1.2, 1.6, 1.1),
)

# Errors grow as this power of the lead at a smoothness of 0.
POWER = 0.3

# They grow faster for a smooth series, and hardly at all for counting error.
POWER_PER_SMOOTHNESS = 0.45

# At any lead, the one-step errors count as at least this many errors.
ONE_STEP_PRIOR = 3.0

# Calm and troubled spells persist, so this many latest errors count more.
SPELL_MEMORY = 3.0

# The power of their ratio to the usual error by which an interval is scaled.
SPELL_POWER = 0.35

# Of each of `calibration.width_parts` in the half-width.
SHARES = (1.54, 1.55, 2.02, 0.0015, 2.01)

# Degrees of freedom at a smoothness of 0 and of 1. Smooth series are upset by rare shocks, which
# gives heavy tails.
DEGREES = (5.0, 1.7)
