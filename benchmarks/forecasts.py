"""Forecasts of real series against what then happened, beside four baselines.

The folder holds countries.csv, animals.csv and cultures.csv, with columns series, time and value.
Needs statsmodels.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_constants import write_module
from forecast_tuning import training_series, tune, using
from scipy import stats
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import fitpop

# (the values so far, steps ahead) -> estimate, lower and upper.
Method = Callable[[np.ndarray, int], np.ndarray]

# Pairs of points hidden and steps ahead.
ORIGINS = {
    "countries": [(30, 10), (20, 20), (10, 10)],
    "animals": [(7, 2), (5, 5)],
    "cultures": [(20, 5), (10, 5), (5, 5)],
}
LEVEL = 0.95
SIDES = np.array([0, -1, 1])
LEAST_RATIO = 1e-3  # a forecast of 0 or less counts as this share of the truth
FOLDS = 3
# Logs of simulated series from the times, a random source and independent standard normal shocks.
SIMULATED = {
    "plateau": lambda t, rng, shocks: 0.05 * shocks,
    "exponential": lambda t, rng, shocks: 0.05 * shocks + rng.uniform(-0.1, 0.2) * t,
    "logistic": lambda t, rng, shocks: (
        0.05 * shocks - np.log1p(np.exp(rng.uniform(2, 5) - rng.uniform(0.15, 0.6) * t))
    ),
    "random walk": lambda t, rng, shocks: 0.1 * shocks.cumsum(),
    "wandering growth": lambda t, rng, shocks: (
        0.03 * shocks + rng.normal(0, 0.01, len(t)).cumsum().cumsum()
    ),
    "plateau after growth": lambda t, rng, shocks: (
        0.05 * shocks + (rng.normal(0.3, 0.15, len(t)) * (t < 15)).cumsum()
    ),
}


def by_fitpop(values: np.ndarray, ahead: int, **options: str) -> np.ndarray:
    table = fitpop.forecast((np.arange(len(values)), values), horizon=ahead, **options).table
    return table[["estimate", "lower", "upper"]].to_numpy()[-1]


def random_walk(values: np.ndarray, ahead: int, *, drifting: bool) -> np.ndarray:
    steps = np.diff(np.log(values))
    rate = steps.mean() if drifting else 0.0
    degrees = len(steps) - 1 if drifting else len(steps)
    from_rate = ahead / len(steps) if drifting else 0.0
    variance = np.sum((steps - rate) ** 2) / degrees * ahead * (1 + from_rate)
    reach = stats.t.ppf((1 + LEVEL) / 2, degrees) * np.sqrt(variance)
    return values[-1] * np.exp(rate * ahead + SIDES * reach)


def damped_trend(values: np.ndarray, ahead: int) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        model = ETSModel(pd.Series(np.log(values / values.max())), trend="add", damped_trend=True)
        path = model.fit(disp=False).get_prediction(len(values), len(values) + ahead - 1)
    logs = path.summary_frame(1 - LEVEL)[["mean", "pi_lower", "pi_upper"]].to_numpy()[-1]
    return values.max() * np.exp(logs)


CALIBRATED: dict[str, Method] = {
    "recommended": by_fitpop,
    "logistic, calibrated": partial(by_fitpop, model="logistic"),
}
BASELINES: dict[str, Method] = {
    "logistic, classical": partial(by_fitpop, model="logistic", interval="model"),
    "last value": partial(random_walk, drifting=False),
    "drift": partial(random_walk, drifting=True),
    "damped trend": damped_trend,
}


def scores(methods: dict[str, Method], series: Iterable[tuple[str, np.ndarray]]) -> pd.DataFrame:
    """A row per forecast, on the log scale."""
    rows = []
    for kind, values in series:
        for hidden, ahead in ORIGINS.get(kind, ()):
            for name, method in methods.items():
                ratios = method(values[:-hidden], ahead) / values[ahead - 1 - hidden]
                point, lower, upper = np.log(np.clip(ratios, LEAST_RATIO, None))
                miss = max(lower, -upper, 0)
                score = upper - lower + 2 * miss / (1 - LEVEL)
                rows.append((kind, name, abs(point), float(miss == 0), score))
    return pd.DataFrame(rows, columns=["series", "method", "error", "coverage", "score"])


def cross_validated(
    methods: dict[str, Method], real: dict[str, list[np.ndarray]]
) -> Iterator[pd.DataFrame]:
    """The scores of each fold, under constants that were fitted to the others."""
    series = training_series(real)
    for fold in range(FOLDS):
        others = [one for one in series if one.number % FOLDS != fold]
        with using(tune(others)):
            found = scores(
                methods, [(s.kind, s.values) for s in series if s.number % FOLDS == fold]
            )
        yield found


def on_simulations(count: int = 300) -> pd.DataFrame:
    """The recommended forecast 1 to 5 steps after 30 counts, for `count` series of each kind."""
    rng = np.random.default_rng(1)
    t = np.arange(35)
    rows = []
    for kind, logs in SIMULATED.items():
        for _ in range(count):
            values = np.exp(logs(t, rng, rng.standard_normal(len(t))))
            wide, narrow = (fitpop.forecast((t, values), holdout=5, level=p) for p in (LEVEL, 0.8))
            inside = [f.table.eval("lower <= observed <= upper").mean() for f in (wide, narrow)]
            logged = np.log(wide.table[["estimate", "lower", "upper", "observed"]])
            error = (logged["estimate"] - logged["observed"]).abs().mean()
            rows.append((kind, error, (logged["upper"] - logged["lower"]).mean() / 2, *inside))
    columns = ["series", "error", "half-width", "in 95%", "in 80%"]
    return pd.DataFrame(rows, columns=columns).groupby("series", sort=False).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="without it, score simulated series")
    parser.add_argument("--tune", action="store_true", help="fit the constants, and write them")
    parser.add_argument("--cross-validate", action="store_true", help="refit them for each fold")
    parser.add_argument("--curve", action="store_true", help="score a calibrated logistic too")
    parser.add_argument("--cache", type=Path, help="a CSV file that keeps the baselines' scores")
    args = parser.parse_args()
    if args.folder is None:
        print(on_simulations().round(3).to_string())
        return
    tables = {kind: pd.read_csv(args.folder / f"{kind}.csv") for kind in ORIGINS}
    real = {
        k: [v.to_numpy(float) for _, v in t.groupby("series")["value"]] for k, t in tables.items()
    }
    if args.tune:
        print("Wrote", write_module(tune(training_series(real))))
        return
    every = [(kind, values) for kind, found in real.items() for values in found]
    if args.cache and args.cache.exists():
        baselines = pd.read_csv(args.cache)
    else:
        baselines = scores(BASELINES, every)
        if args.cache:
            baselines.to_csv(args.cache, index=False)
    methods = CALIBRATED if args.curve else {"recommended": by_fitpop}
    results = cross_validated(methods, real) if args.cross_validate else [scores(methods, every)]
    means = pd.concat([*results, baselines]).groupby(["series", "method"]).mean()
    best = baselines.groupby(["series", "method"]).mean().groupby("series").min()
    ratios = means.div(best, level="series")[["error", "score"]].add_suffix("_ratio")
    print(means.join(ratios).round(3).to_string())


if __name__ == "__main__":
    main()
