import pickle

import pytest

from fitpop import InputError
from fitpop.models.registry import find_model


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("Malthus", "exponential"),
        (" Lotka-Volterra ", "predator_prey"),
        ("theta logistic", "richards"),
    ],
)
def test_aliases(given, name):
    assert find_model(given).name == name


def test_a_mistyped_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'logistic'"):
        find_model("logistc")


@pytest.mark.parametrize(("names", "count"), [([], 2), (["b1", "a13"], 3), (["a1_12"], 12)])
def test_communities_take_their_size_from_the_parameters(names, count):
    assert len(find_model("glv", names=names).states) == count


def test_too_many_species_are_refused():
    with pytest.raises(InputError, match="at most 20"):
        find_model("linear", names=["b99"])


def test_initial_values_come_last_and_models_pickle(example):
    model, params = example
    assert set(model.names) == set(params)
    assert model.names[-len(model.states) :] == model.initials
    assert pickle.loads(pickle.dumps(model)).parameters == model.parameters
