"""The error models that options may name."""

from fitpop.fitting.error_models.base import ErrorModel
from fitpop.fitting.error_models.observation import ObservationError
from fitpop.fitting.error_models.process import ProcessError
from fitpop.fitting.error_models.state_space.error_model import StateSpaceError

ERROR_MODELS: dict[str, ErrorModel] = {
    each.name: each for each in (ObservationError(), ProcessError(), StateSpaceError())
}
