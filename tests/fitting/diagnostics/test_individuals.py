"""Pooled wells against true replicates."""

import numpy as np
import pandas as pd

import fitpop

TIMES = np.arange(25.0).repeat(3)
SHAPE = 1 / (1 + 49 * np.exp(-0.4 * TIMES))


def flagged(draw, count=40):
    rng = np.random.default_rng(0)
    series = [pd.DataFrame({"run": i, "time": TIMES, "N": draw(rng)}) for i in range(count)]
    table = fitpop.fit_many(pd.concat(series), by="run").table
    return table["flags"].str.contains("pooled_individuals").mean()


def wells(rng):
    return np.tile(rng.permutation([470, 500, 530]), 25) * SHAPE + rng.normal(0, 3, 75)


def test_wells_with_ceilings_of_their_own_are_flagged():
    assert flagged(wells) == 1
    assert fitpop.fit((TIMES, wells(np.random.default_rng(1)))).status == "doubtful"


def test_independent_replicates_are_not_however_uneven_their_scatter():
    assert flagged(lambda rng: 500 * SHAPE * rng.lognormal(0, 0.1, 75)) == 0


def test_nor_are_repeated_readings_of_one_wandering_population():
    def draw(rng):
        return 500 * SHAPE + rng.normal(0, 5, 25).cumsum().repeat(3) + rng.normal(0, 3, 75)

    assert flagged(draw) == 0
