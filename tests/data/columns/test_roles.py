"""When a column of species makes a community."""

import pandas as pd

from fitpop.data.load import load_many


def populations(species, places):
    lines = [[n, s, p, 1, 2 + n] for n, (s, p) in enumerate(zip(species, places))]
    return pd.DataFrame(lines, columns=["ID", "Species", "Country", "1990", "1991"])


def test_a_species_for_each_population_is_a_label():
    table = populations([f"Genus {n // 2}" for n in range(40)], ["Chad"] * 40)
    assert load_many(table, "ID").values.shape == (80, 1)


def test_species_that_share_their_places_are_a_community():
    table = populations(["hare", "lynx"] * 2, "AABB").drop(columns="ID")
    assert list(load_many(table, "Country").template.frame) == ["hare", "lynx"]
