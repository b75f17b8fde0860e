import numpy as np
import pandas as pd
import pytest

from fitpop import InputError
from fitpop.data.columns.terms import ModelTerms
from fitpop.data.load import load_species

SIR = ModelTerms(states=("S", "I", "R"), typed=True)


def table(*columns):
    values = {name: (i + 1) * np.array([3, 5, 4, 9.5]) for i, name in enumerate(columns)}
    return pd.DataFrame({"day": range(4), **values})


@pytest.mark.parametrize(
    ("columns", "wanted"),
    [
        (("R", "S", "I"), ["S", "I", "R"]),
        (("i", "S (people)"), ["S (people)", "i"]),
        (("rain", "R", "I", "S"), ["S", "I", "R"]),
        (("I", "healthy", "R"), ["healthy", "I", "R"]),
        (("S", "ill"), ["S", "ill"]),
        (("a", "b"), ["a", "b"]),
    ],
)
def test_columns_go_to_states_by_name(columns, wanted):
    source = table(*columns)
    frame = load_species(source, 3, SIR).frame
    assert np.array_equal(frame, source[wanted])


def test_a_state_with_no_column_is_a_gap():
    frame = load_species(table("I"), 3, SIR).frame
    assert frame.count().to_dict() == {"S": 0, "I": 4}


def test_labels_go_to_states_too():
    long = table("R", "S", "I").melt("day", var_name="species")
    assert list(load_species(long, 3, SIR).frame) == ["S", "I", "R"]


def test_value_overrides():
    assert list(load_species(table("S", "I"), 3, SIR, value=["I", "S"]).frame) == ["I", "S"]


def test_case_decides_between_states_that_differ_only_in_it():
    terms = ModelTerms(states=("n", "N"))
    assert list(load_species(table("N", "n"), 2, terms).frame) == ["n", "N"]


def test_says_which_state_was_taken_and_how_to_choose():
    note = load_species(table("cases"), 3, SIR).note
    assert "'cases' as S" in note
    assert "'cases = I'" in note


def test_too_many_unnamed_columns_are_refused():
    with pytest.raises(InputError, match="4 series"):
        load_species(table("I", "a", "b", "c"), 3, SIR)
