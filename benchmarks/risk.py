"""Simulated forecasts and risks of stochastic fits, against what then happened.

Each series is cut some steps before its end. The event is that the population falls below half of
its last value in those steps. The folder holds animals.csv, with columns series, time and value;
without one, the series are simulated.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import fitpop

STOCHASTIC = {"model": "gompertz", "interval": "model"}
METHODS = {
    "recommended": {},
    "exponential, process": {**STOCHASTIC, "model": "exponential", "error": "process"},
    "gompertz, process": {**STOCHASTIC, "error": "process"},
    "gompertz, state space": {**STOCHASTIC, "error": "state_space"},
}
STEPS = (5, 20)
FEWEST_KNOWN = 15
# A simulated population, its noise, and the length of its record.
TRUTH = {"r": 0.2, "K": 100, "N0": 100}
PROCESS_SD = 0.25
COUNTING_SD = 0.2
KNOWN = 30


def real_series(folder: Path) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The counts twice: nothing else is known of the true sizes."""
    for _, table in pd.read_csv(folder / "animals.csv").groupby("series"):
        yield table["value"].to_numpy(float), table["value"].to_numpy(float)


def simulated_series(count: int, steps: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Counts and true sizes."""
    for seed in range(count):
        options = {"process_sd": PROCESS_SD, "seed": seed}
        sizes = fitpop.simulate("gompertz", TRUTH, range(KNOWN + steps), **options)["N"].to_numpy()
        yield sizes * np.random.default_rng([seed, 1]).lognormal(0, COUNTING_SD, len(sizes)), sizes


def outcome(counts: np.ndarray, sizes: np.ndarray, steps: int, options: dict[str, str]) -> dict:
    known = counts[:-steps]
    made = fitpop.forecast((np.arange(len(known)), known), horizon=steps, **options)
    last = made.table.iloc[-1]
    chance = made.chance(below=known[-1] / 2).item()
    later = sizes if options.get("error") == "state_space" else counts
    fell = later[-steps:].min() < known[-1] / 2
    return {
        "coverage": last["lower"] <= counts[-1] <= last["upper"],
        "chance": chance,
        "fell": fell,
        "brier": (chance - fell) ** 2,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--series", type=int, default=60, help="at most this many")
    given = parser.parse_args()
    for steps in STEPS:
        found = real_series(given.folder) if given.folder else simulated_series(given.series, steps)
        usable = [pair for pair in found if len(pair[0]) >= FEWEST_KNOWN + steps]
        chosen = [usable[i] for i in np.random.default_rng(0).permutation(len(usable))]
        chosen = chosen[: given.series]
        means = {
            name: pd.DataFrame([outcome(*pair, steps, options) for pair in chosen]).mean()
            for name, options in METHODS.items()
        }
        print(f"{steps} steps ahead, {len(chosen)} series")
        print(pd.DataFrame(means).T.astype(float).round(3), flush=True)


if __name__ == "__main__":
    main()
