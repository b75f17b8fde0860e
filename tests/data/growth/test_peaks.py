"""until="peak" ends each series at its own peak."""

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.data.load import load_many

HOURS = np.arange(0, 24, 0.25)
GROWTH = 0.1 + 1 / (1 + 100 * np.exp(-HOURS))


@pytest.mark.parametrize("seed", range(3))
def test_each_well_has_its_own_peak_whatever_its_spikes(seed):
    wells = {f"A{n}": GROWTH * np.exp(-0.1 * np.maximum(HOURS - n, 0)) for n in (6, 7)}
    wells["A7"][70] = 3
    wells |= {"B1": GROWTH, "B2": np.full_like(HOURS, 0.1)}
    plate = pd.DataFrame(wells) + np.random.default_rng(seed).normal(0, 0.003, (len(HOURS), 4))
    read = load_many(plate.assign(hour=HOURS), "well", until="peak")
    ends = read.times[read.offsets[1:] - 1]
    peaks = [HOURS[wells[name][:60].argmax()] for name in ("A6", "A7")]
    np.testing.assert_allclose(ends, [*peaks, HOURS[-1], HOURS[-1]], atol=0.5)


@pytest.mark.parametrize(
    ("values", "kept"),
    [([1, 6, 10, 5, 2], 3), ([1, 2, 4, 8, 10, 5], 5), ([1, 2, 4, 8], 4), ([9, 5, 2, 1], 4)],
)
def test_a_short_series(values, kept):
    assert len(fitpop.load((range(len(values)), values), until="peak").frame) == kept


def test_a_sparse_epidemic_is_cut_at_its_sharp_peak():
    cases = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
    assert list(fitpop.load((range(14), cases), until="peak").frame["value"]) == cases[:6]


def test_several_species_are_refused():
    with pytest.raises(fitpop.InputError, match="one species"):
        fitpop.load((HOURS, np.column_stack([GROWTH, GROWTH])), until="peak")
