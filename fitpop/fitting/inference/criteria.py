"""Information criteria, for k parameters and n observations.

AIC  = 2k - 2 log L
AICc = AIC + 2k(k + 1) / (n - k - 1)
BIC  = k log n - 2 log L
"""

from typing import Any

import numpy as np

from fitpop._typing import Array


def criteria(loglik: Any, parameters: Any, points: Any) -> dict[str, Array]:
    """AIC, AICc and BIC. AICc is NaN where there are too few points to define it."""
    aic = 2 * parameters - 2 * loglik
    spare = points - parameters - 1
    correction = 2 * parameters * (parameters + 1) / np.where(spare > 0, spare, np.nan)
    return {"aic": aic, "aicc": aic + correction, "bic": parameters * np.log(points) - 2 * loglik}
