"""Fit population models to counts over time, compare them, and forecast.

The names in ``__all__`` are the public interface. The subpackages are private.
"""

import importlib as _importlib
import typing as _typing

from fitpop._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from fitpop.analysis.cultures.contrast import contrast as contrast
    from fitpop.analysis.cultures.results import Contrast as Contrast
    from fitpop.analysis.cultures.results import Summary as Summary
    from fitpop.analysis.cultures.summarize import summarize as summarize
    from fitpop.analysis.dynamics.analyze import analyze as analyze
    from fitpop.analysis.dynamics.result import Analysis as Analysis
    from fitpop.analysis.dynamics.simulate import simulate as simulate
    from fitpop.analysis.dynamics.stability import Equilibrium as Equilibrium
    from fitpop.analysis.forecast.backtest import Backtest as Backtest
    from fitpop.analysis.forecast.backtest import backtest as backtest
    from fitpop.analysis.forecast.forecast import forecast as forecast
    from fitpop.analysis.forecast.result import Forecast as Forecast
    from fitpop.analysis.selection.compare import compare as compare
    from fitpop.analysis.selection.result import Comparison as Comparison
    from fitpop.data.load import load as load
    from fitpop.data.observations import Data as Data
    from fitpop.errors import FitError as FitError
    from fitpop.errors import FitpopError as FitpopError
    from fitpop.errors import InputError as InputError
    from fitpop.fitting.fit import fit as fit
    from fitpop.fitting.fit_many import fit_many as fit_many
    from fitpop.fitting.results.fit import Fit as Fit
    from fitpop.fitting.results.fits import Fits as Fits
    from fitpop.fitting.results.opening import load_fit as load_fit
    from fitpop.models.base import Model as Model
    from fitpop.models.custom.from_function import model_from_function as model_from_function
    from fitpop.output.report.report import report as report


# Names load on first use: lmfit takes over a second to import, and `--help` needs none of it.
_HOMES = {
    "FitpopError": "errors",
    "InputError": "errors",
    "FitError": "errors",
    "load": "data.load",
    "Data": "data.observations",
    "Model": "models.base",
    "model_from_function": "models.custom.from_function",
    "fit": "fitting.fit",
    "Fit": "fitting.results.fit",
    "load_fit": "fitting.results.opening",
    "fit_many": "fitting.fit_many",
    "Fits": "fitting.results.fits",
    "summarize": "analysis.cultures.summarize",
    "Summary": "analysis.cultures.results",
    "contrast": "analysis.cultures.contrast",
    "Contrast": "analysis.cultures.results",
    "compare": "analysis.selection.compare",
    "Comparison": "analysis.selection.result",
    "forecast": "analysis.forecast.forecast",
    "Forecast": "analysis.forecast.forecast",
    "backtest": "analysis.forecast.backtest",
    "Backtest": "analysis.forecast.backtest",
    "simulate": "analysis.dynamics.simulate",
    "analyze": "analysis.dynamics.analyze",
    "Analysis": "analysis.dynamics.result",
    "Equilibrium": "analysis.dynamics.stability",
    "report": "output.report.report",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> _typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fitpop' has no attribute {name!r}")
    return getattr(_importlib.import_module(f"fitpop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
