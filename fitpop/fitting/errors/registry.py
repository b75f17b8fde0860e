"""The error models that options may name."""

from fitpop.fitting.errors.base import ErrorModel
from fitpop.fitting.errors.observation import ObservationError
from fitpop.fitting.errors.process import ProcessError
from fitpop.fitting.errors.state_space.error_model import StateSpaceError

ERROR_MODELS: dict[str, ErrorModel] = {
    each.name: each for each in (ObservationError(), ProcessError(), StateSpaceError())
}
