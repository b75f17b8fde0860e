"""The bundled datasets."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from fitpop import load
from fitpop.data.datasets import bundled_datasets


@pytest.mark.parametrize("dataset", bundled_datasets().values(), ids=bundled_datasets())
def test_bundled_datasets_are_what_their_catalogue_says(dataset):
    data = load(dataset.name)
    np.testing.assert_array_equal(data.frame.reset_index(), pd.read_csv(dataset.path))
    for fact in ("name", "unit", "time_unit", "origin"):
        assert getattr(data, fact) == getattr(dataset, fact) != ""


def test_listing_the_datasets_imports_no_numpy():
    script = "import sys, fitpop.data.datasets as b; b.bundled_datasets(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "fitpop.data.datasets" in modules
    assert "numpy" not in modules
