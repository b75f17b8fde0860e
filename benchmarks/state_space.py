"""State-space fits and the test of density dependence, on simulated series or on real ones.

The file has columns series, time and value, with yearly counts above 0.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fitpop

TRUTH = {"r": 0.3, "K": 300.0, "process_sd": 0.08, "observation_sd": 0.1}
HIDDEN = 3  # counts at the end of a real series that the fit must predict


def logistic_sizes(count: int, rng: np.random.Generator) -> np.ndarray:
    sizes = [8.0]
    for shock in rng.lognormal(0, TRUTH["process_sd"], count - 1):
        crowding = (TRUTH["K"] / sizes[-1] - 1) * np.exp(-TRUTH["r"])
        sizes.append(TRUTH["K"] / (1 + crowding) * shock)
    return np.array(sizes)


def coverage(count: int, rng: np.random.Generator) -> pd.Series:
    """How often 95% intervals hold the truth for 40 logistic counts, and the CPU time of a fit."""
    rows = []
    for _ in range(count):
        sizes = logistic_sizes(40, rng)
        counts = sizes * rng.lognormal(0, TRUTH["observation_sd"], len(sizes))
        began = time.process_time()
        fit = fitpop.fit((range(len(sizes)), counts), error="state_space")
        ends = fit.confint()
        seconds = time.process_time() - began
        row = {name: ends.lower[name] <= value <= ends.upper[name] for name, value in TRUTH.items()}
        states = fit.states()
        row["true sizes"] = ((states.lower <= sizes) & (sizes <= states.upper)).mean()
        rows.append(row | {"seconds": seconds})
    return pd.DataFrame(rows).mean()


def rejections(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """How often exponential growth is rejected for Gompertz, in 30 counts with process_sd 0.2."""
    kinds = {"random walk": (1, 0), "miscounted walk": (1, 0.2), "regulated": (0.4, 0)}
    rows = []
    for kind, (carry, observation_sd) in kinds.items():
        for _ in range(count):
            logs = [0.0]
            for shock in rng.normal(0, 0.2, 29):
                logs.append(carry * logs[-1] + shock)
            source = range(len(logs)), np.exp(logs + rng.normal(0, observation_sd, len(logs)))
            for error in ("process", "state_space"):
                found = fitpop.compare(source, ["exponential", "gompertz"], error=error)
                lead = found.table.aicc["exponential"] - found.table.aicc["gompertz"]
                rows.append((kind, error, found.tests.p_value.item() <= 0.05, lead > 2))
    table = pd.DataFrame(rows, columns=["series", "error", "bootstrap", "AICc by over 2"])
    return table.groupby(["series", "error"], sort=False).mean()


def on_real_series(table: pd.DataFrame) -> pd.Series:
    """Shares of the series, each fitted by Gompertz."""
    rows = []
    for _, rows_of_one in table.groupby("series"):
        times, counts = rows_of_one[["time", "value"]].to_numpy(float).T
        fit = fitpop.fit((times, counts), "gompertz", error="state_space")
        early = fitpop.fit((times[:-HIDDEN], counts[:-HIDDEN]), "gompertz", error="state_space")
        band = early.band(times[-HIDDEN:], kind="prediction")
        later = counts[-HIDDEN:]
        row = {
            "process_sd is 0": fit.params["process_sd"] == 0,
            "observation_sd is 0": fit.params["observation_sd"] == 0,
            "K is determined": np.isfinite(fit.stderr["K"]),
            "later counts in the 95% band": ((band.lower <= later) & (later <= band.upper)).mean(),
        }
        for error in ("process", "state_space"):
            found = fitpop.compare((times, counts), ["exponential", "gompertz"], error=error)
            row[f"density dependence, {error}"] = found.tests.p_value.item() <= 0.05
        rows.append(row)
    return pd.DataFrame(rows).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", help="without it, use simulated series")
    parser.add_argument("--count", type=int, default=100, help="how many series of each kind")
    args = parser.parse_args()
    if args.file is None:
        rng = np.random.default_rng(0)
        print(coverage(args.count, rng).round(3).to_string())
        print(rejections(args.count, rng).round(3).to_string())
        return
    table = pd.read_csv(args.file)
    names = table["series"].unique()
    chosen = names[np.linspace(0, len(names) - 1, min(args.count, len(names))).astype(int)]
    print(on_real_series(table[table["series"].isin(chosen)]).round(3).to_string())


if __name__ == "__main__":
    main()
