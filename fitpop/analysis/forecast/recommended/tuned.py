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
RECORD_POWER = 3.41

# Log odds against the state-space models, before past errors count: a base, and slopes on
# smoothness and on roughness. The rows are damped_growth, recent_logistic, latest_logistic and
# cycle.
GATING = (
    (0.952, -1.19, -7.18),
    (1.13, -0.724, -4.99),
    (-2.44, 2.25, -5.33),
    (-1.15, 1.6, 1.09),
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
SPELL_POWER = 0.175

# Of each of `calibration.width_parts` in the half-width.
SHARES = (1.52, 1.44, 2.08, 0.00147, 2.5)

# Degrees of freedom at a smoothness of 0 and of 1. Smooth series are upset by rare shocks, which
# gives heavy tails.
DEGREES = (4.94, 1.76)
