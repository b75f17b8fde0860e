"""Which column plays which part in a model, in words."""

from fitpop.data.columns.terms import columns_named
from fitpop.data.observations import Data
from fitpop.errors import listing
from fitpop.models.base import Model
from fitpop.output.render.formatting import observed_names


def is_regression(model: Model, data: Data) -> bool:
    """Whether the model is a curve in other columns than time, which has no future of its own."""
    return not data.timed or (bool(model.inputs) and not model.dynamics.has_state)


def roles_in_words(model: Model, data: Data) -> list[str]:
    """Sentences on the states, the readings and the inputs; none where all is plain."""
    sentences = []
    if model.readings:
        pairs = zip(model.readings.names, map(str, data.frame.columns))
        if renamed := [f"{name} is {column}" for name, column in pairs if name != column]:
            sentences.append(f"{', '.join(renamed)}.")
    elif len(model.states) > 1:
        columns = observed_names(model, data)
        others = [state for state in model.states if columns.get(state) != state]
        if roles := [f"{state} is {columns.get(state, 'not observed')}" for state in others]:
            sentences.append(f"{', '.join(roles)}.")
        sentences += _how_to_choose(model, data)
    if inputs := [name for name in model.inputs if name != "t"]:
        source = "are read from their columns" if inputs[1:] else "is read from its column"
        sentences.append(f"{listing(inputs)} {source}.")
    if model.equations and model.custom:
        namesakes = columns_named([name for name in model.names if name[1:]], data.unread)
        if namesakes:
            are = "is a parameter, not the column"
            if len(namesakes) > 1:
                are = "are parameters, not the columns"
            sentences.append(
                f"{listing(namesakes)} {are} {listing(map(repr, namesakes.values()))}."
            )
    return sentences


def _how_to_choose(model: Model, data: Data) -> list[str]:
    """Where a user's system took its first states for the columns, only for want of a name."""
    columns = [str(column) for column in data.frame.columns]
    by_position = data.frame.notna().any().all() and not columns_named(model.states, columns)
    if not model.custom or len(columns) >= len(model.states) or not by_position:
        return []
    other = model.states[len(columns)]
    return [f"If {columns[-1]} is {other}, give --value {','.join(['-', *columns])}."]
