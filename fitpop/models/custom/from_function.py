"""A model from a Python function."""

import dis
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.errors import InputError, listing
from fitpop.models.base import Model, initial_name
from fitpop.models.custom.from_equations import check_states, described
from fitpop.models.custom.probing import behaviour_at_zero, measure_units, sample
from fitpop.models.dynamics.base import Dynamics
from fitpop.models.dynamics.formula import Curve
from fitpop.models.dynamics.ode import Ode
from fitpop.models.dynamics.run import Clock
from fitpop.models.registry import BUILT_IN


@dataclass(frozen=True)
class _Caller:
    """Calls the user's function by keyword: on whole arrays if it can, else by element."""

    function: Callable[..., Any]
    arguments: tuple[str, ...]
    states: tuple[str, ...]
    takes_arrays: bool = False

    def rate(self, t: Any, states: Sequence[Any], params: Values) -> Sequence[Any]:
        values = {**params, "t": t, **dict(zip(self.states, states))}
        if all(isinstance(values[name], np.float64) for name in self.states + self.arguments):
            return self._at_point([values[name] for name in self.arguments])  # as in a single run
        shape = np.broadcast_shapes(*(np.shape(values[n]) for n in self.states + self.arguments))
        if shape and self.takes_arrays:
            results = self.call([values[name] for name in self.arguments])
            return [np.broadcast_to(result, shape) for result in results]
        columns = [
            np.broadcast_to(values[name], shape).astype(float).flat for name in self.arguments
        ]
        rows = [self._at_point(point) for point in zip(*columns)]
        return list(np.array(rows, float).T.reshape(len(self.states), *shape))

    def curve(self, t: Any, params: Values) -> Array:
        return np.array(self.rate(t, [t], params)[0], float)

    def call(self, values: Sequence[Any]) -> Sequence[Any]:
        """One result for each state."""
        result = self.function(**dict(zip(self.arguments, values)))
        several = isinstance(result, tuple | list) or (
            isinstance(result, np.ndarray) and result.ndim > max(map(np.ndim, values))
        )
        results = list(result) if several else [result]
        if result is None or len(results) != len(self.states):
            raise InputError(
                f"The function must return one value for each state ({listing(self.states)}), "
                f"but returns {0 if result is None else len(results)}."
            )
        return results

    def _at_point(self, values: Sequence[Any]) -> list[float]:
        try:
            return [np.nan if isinstance(x, complex) else float(x) for x in self.call(values)]
        except InputError:
            raise
        except (ArithmeticError, ValueError):  # how `math` says what NumPy says with NaN
            return [np.nan] * len(self.states)


def model_from_function(
    function: Callable[..., Any],
    *,
    states: str | Sequence[str] = "N",
    curve: bool = False,
    name: str | None = None,
) -> Model:
    """Make a model from a function that returns the rate of change of each state.

    Its arguments are matched by name, in any order: the states, `t` if it needs the time, and
    parameters. A parameter with a default is held at it unless given another value. The function
    may use `math` and `if`; one that takes NumPy arrays is fitted much faster.

    Args:
        function: Such as `lambda N, r, K: r*N*(1 - N/K)`. For several states it returns a tuple.
        states: The name of the state, or a sequence of names in the order of the rates.
        curve: The function returns the one state itself, from `t` and the parameters.
        name: What results call the model. By default the function's name, with "()".
    """
    states = _state_names(states)
    arguments, defaults = _arguments(function)
    _check_arguments(arguments, states, curve)
    initials = [] if curve else [initial_name(state) for state in states]
    names = [argument for argument in arguments if argument not in (*states, *initials, "t")]
    check_states(states, curve=curve)
    caller = _Caller(function, arguments, states)
    caller = replace(caller, takes_arrays=_takes_arrays(caller))
    held = dict.fromkeys(initials, 0.5)
    clock: Clock = "absolute" if "t" in arguments and _reads_time(function) else "none"
    dynamics: Dynamics = Curve(caller.curve, clock=clock)
    with np.errstate(all="ignore"):
        units = measure_units(caller.rate, len(states), names, held, curve=curve)
        parameters = described(names, units, defaults)
        if not curve:
            absorbing, first = behaviour_at_zero(caller.rate, states, parameters)
            dynamics = Ode(caller.rate, clock=clock, absorbing=absorbing, guarded=True)
            parameters += tuple(replace(p, default=defaults.get(p.name)) for p in first)
    return Model(
        name=_model_name(function, name),
        summary="A curve from a function" if curve else "Rates from a function",
        equations=(),
        states=states,
        parameters=parameters,
        dynamics=dynamics,
        shared_scale=units.shared,
        custom=True,
    )


def _state_names(states: str | Sequence[str]) -> tuple[str, ...]:
    names = tuple(states) if isinstance(states, list | tuple) else (states,)
    if not names or not all(isinstance(name, str) and name.isidentifier() for name in names):
        raise InputError(f'states must be a name or several, such as ("N", "P"), not {states!r}.')
    return tuple(map(str, names))


def _arguments(function: Callable[..., Any]) -> tuple[tuple[str, ...], dict[str, float]]:
    """The names to pass, and their defaults. One whose default is no number is left alone."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(
            f"A model needs a Python function with named arguments, not {type(function).__name__}."
        ) from None
    if any(p.kind not in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) for p in found):
        raise InputError("The function is called by keyword. Name each argument, without * or /.")
    defaults = {
        p.name: float(p.default)
        for p in found
        if isinstance(p.default, Real) and not isinstance(p.default, bool)
    }
    return tuple(p.name for p in found if p.default is p.empty or p.name in defaults), defaults


def _check_arguments(arguments: Sequence[str], states: Sequence[str], curve: bool) -> None:
    taken = [state for state in states if state in arguments]
    if curve and (len(states) > 1 or taken or "t" not in arguments):
        raise InputError("A curve is a function of t and parameters that gives one state.")
    if not curve and not taken:
        raise InputError(
            f"The function has no argument {listing(states)}. Say which of its arguments are "
            "states with states=, or pass curve=True if it gives the population itself."
        )


def _takes_arrays(caller: _Caller) -> bool:
    """Whether arrays give what single numbers do, and are left as they were."""
    point = sample(len(caller.arguments))
    with np.errstate(all="ignore"):
        try:
            values = dict(zip(caller.arguments, point))
            states = [values.get(state, point[0]) for state in caller.states]
            singly = np.array(caller.rate(values.get("t", 0.0), states, values))
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The function fails on plain numbers with {type(error).__name__}: {error}. "
                "Each argument, states too, is one number."
            ) from error
        given = point.reshape(len(point), 2, -1).copy()
        try:
            results = [np.broadcast_to(x, given[0].shape).ravel() for x in caller.call(list(given))]
            same = np.allclose(results, singly, rtol=1e-9, equal_nan=True)
        except Exception:  # whatever it is, single numbers work
            return False
    return same and np.array_equal(given.ravel(), point.ravel())


def _reads_time(function: Callable[..., Any]) -> bool:
    """Many rate functions take `t` by habit. Trial values could miss a use, but the code cannot."""
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return True
    used = [instruction.argval for instruction in dis.get_instructions(function)]
    flat = [name for value in used for name in (value if isinstance(value, tuple) else (value,))]
    return any(name in ("t", "locals", "vars") for name in flat if isinstance(name, str))


def _model_name(function: Callable[..., Any], name: str | None) -> str:
    """Never one that a saved fit would take for a built-in or typed model."""
    if name is None:
        return getattr(function, "__name__", "function").strip("<>") + "()"
    built_in = {known for model in BUILT_IN.values() for known in (model.name, *model.aliases)}
    words = str(name).lower().replace("-", " ").split()
    if not isinstance(name, str) or not words or "=" in name or "_".join(words) in built_in:
        raise InputError(f"name must be text without = that no built-in model has, not {name!r}.")
    return name
