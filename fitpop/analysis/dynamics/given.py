"""Given parameters."""

from fitpop.models.validation import by_name, with_parameters
from fitpop.models.validation import domain_error as objection

__all__ = ["by_name", "objection", "with_parameters"]
