"""Inputs, maps and process noise, by command."""

import pytest

STOCK = "'B[t+1] = B + r*B*(1 - B/K) - catch; index = q*B; B0 = K'"
CATCHES = "2,5,9,12,14,14,12,4,2,2,3,4"


@pytest.fixture
def saved(run):
    made = f"simulate {STOCK} --set r=0.4,K=100,q=0.5 --inputs catch={CATCHES} --noise lognormal"
    assert run(f"{made} --spread 0.01 -o stock.csv").code == 0
    assert run(f"fit stock.csv --model {STOCK} --method wald --save stock.json").code == 0
    return "stock.json"


def test_a_map_shows_every_step(run):
    table = run("simulate ricker --set r=2.3,K=100,N0=10 --to 70 --process-sd 0.1 --format csv").csv
    assert list(table["time"]) == list(range(71))


def test_naming_an_input_again_sets_a_scenario_beside_the_first(run, saved):
    asked = "--interval model --inputs catch=1,2,3 --inputs catch=9 --below 30 --format csv"
    table = run(f"forecast {saved} {asked}").csv
    assert list(table["scenario"].unique()) == ["catch = 1 to 3", "catch = 9"]
    assert list(table["catch"]) == [1, 2, 3, 9, 9, 9]
    assert table["chance_below"].count() == 2


def test_a_saved_fit_runs_on_its_own_inputs_as_far_as_they_go(run, saved):
    table = run(f"simulate {saved} --to 11 --format csv").csv
    assert ",".join(f"{catch:g}" for catch in table["catch"]) == CATCHES
    assert "--inputs catch=" in run(f"simulate {saved} --to 20").err
    assert set(run(f"simulate {saved} --to 20 --inputs catch=3 --format csv").csv["catch"]) == {3}
