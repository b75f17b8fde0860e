"""Fit population models to counts over time, compare them, and forecast.

The names in ``__all__`` are the public interface. The subpackages are private.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

# Names load on first use: lmfit takes over a second to import, and `--help` needs none of it.
_HOMES = {
    "FitpopError": "errors",
    "InputError": "errors",
    "FitError": "errors",
    "load": "data.loading",
    "Data": "data.observations",
    "Model": "models.definition",
    "model_from_function": "models.functions",
    "fit": "fitting.single",
    "Fit": "fitting.result",
    "load_fit": "fitting.storage",
    "fit_many": "fitting.many",
    "Fits": "fitting.fits",
    "compare": "analysis.comparison",
    "Comparison": "analysis.comparison",
    "forecast": "analysis.forecasting",
    "Forecast": "analysis.forecasting",
    "backtest": "analysis.backtesting",
    "Backtest": "analysis.backtesting",
    "simulate": "analysis.simulation",
    "analyze": "analysis.dynamics",
    "Analysis": "analysis.dynamics",
    "Equilibrium": "analysis.dynamics",
    "report": "output.reporting",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> _typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fitpop' has no attribute {name!r}")
    return getattr(_importlib.import_module(f"fitpop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
