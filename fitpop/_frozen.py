"""The read-only dictionaries of results."""

from copy import deepcopy
from typing import Any, NoReturn


class FrozenDict(dict[Any, Any]):
    """A dict that cannot be changed. It prints, pickles and turns into JSON as any other does.

    Its copies are plain, since a copy is made in order to change it.
    """

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A result is read-only. Change a copy, as in dict(fit.params, K=400).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)

    def __copy__(self) -> dict[Any, Any]:
        return dict(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[Any, Any]:
        return deepcopy(dict(self), memo)


def freeze_dicts(result: object) -> None:
    """Make each dict among the attributes of a frozen dataclass read-only too."""
    for name, value in list(vars(result).items()):
        if type(value) is dict:
            object.__setattr__(result, name, FrozenDict(value))
