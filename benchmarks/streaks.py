"""Default intervals and model choice where errors persist, on simulated and on real series.

Run `python benchmarks/streaks.py FOLDER`, where FOLDER/series holds countries.csv, cultures.csv and
animals.csv, each with the columns series, time and value, and FOLDER/experiments two plates.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import fitpop

RUNS = 400
TIMES = np.linspace(0, 24, 30)
TRUTH = {"r": 0.4, "K": 300.0, "N0": 10.0}
SHAPES = ["logistic", "gompertz", "richards"]
CRITERIA = ("aicc", "qaicc")
DISMISSED = 0.05  # of the weight
SHARES = (0.45, 0.6, 0.8)  # of a real record, from which its later estimates are foretold
rng = np.random.default_rng(1)


def logistic(start: np.ndarray | float, elapsed: np.ndarray | float) -> np.ndarray:
    return TRUTH["K"] / (1 + (TRUTH["K"] / start - 1) * np.exp(-TRUTH["r"] * elapsed))


def with_ar1_errors(correlation: float) -> np.ndarray:
    shocks = rng.normal(0, 6 * np.sqrt(1 - correlation**2), (RUNS, 100 + len(TIMES)))
    return logistic(TRUTH["N0"], TIMES) + signal.lfilter([1], [1, -correlation], shocks)[:, 100:]


def with_process_noise() -> np.ndarray:
    sizes = [np.full(RUNS, TRUTH["N0"])]
    for step in np.diff(TIMES):
        sizes.append(logistic(sizes[-1], step) * rng.lognormal(0, 0.05, RUNS))
    return np.transpose(sizes) * rng.lognormal(0, 0.03, (RUNS, len(TIMES)))


def long(values: np.ndarray) -> pd.DataFrame:
    keys = {
        "series": np.repeat(range(len(values)), len(TIMES)),
        "time": np.tile(TIMES, len(values)),
    }
    return pd.DataFrame({**keys, "value": values.ravel()})


def held(table: pd.DataFrame, targets: pd.DataFrame | dict[str, float]) -> list[float]:
    """The share of robust intervals that hold r, and that hold K."""
    return [
        ((table[f"{p}_lower"] <= targets[p]) & (targets[p] <= table[f"{p}_upper"])).mean()
        for p in "rK"
    ]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def simulated() -> None:
    kinds = {
        "independent": with_ar1_errors(0),
        "AR(1), 0.4": with_ar1_errors(0.4),
        "AR(1), 0.7": with_ar1_errors(0.7),
        "process and counting noise": with_process_noise(),
    }
    row("errors", "r, K held", "width of r", "shape found", "logistic dismissed")
    for name, values in kinds.items():
        table = fitpop.fit_many(long(values)).table
        width = (table["r_upper"] - table["r_lower"]) / (2 * 2.05 * table["r_stderr"])
        found = []
        dismissed = []
        for criterion in CRITERIA:
            ranked = fitpop.compare(long(values), SHAPES, by="series", criterion=criterion).table
            dismissed.append(f"{(ranked.weight['logistic'] < DISMISSED).mean():.0%}")
            tests = [shape_test(TIMES, each, criterion)[0] for each in values[: RUNS // 4]]
            found.append(f"{np.mean(tests):.0%}")
        holds = ", ".join(f"{share:.0%}" for share in held(table, TRUTH))
        row(name, holds, f"{width.median():.2f}", " → ".join(found), " → ".join(dismissed))


def shape_test(times: np.ndarray, values: np.ndarray, criterion: str) -> tuple[bool, float]:
    """Whether a Richards shape is found at the 5% level, and its estimate."""
    result = fitpop.compare((times, values), ["logistic", "richards"], criterion=criterion)
    return bool(result.tests.p_value.item() < 0.05), result.fits["richards"].params["theta"]


def first_part(table: pd.DataFrame, share: float) -> pd.DataFrame:
    groups = table.groupby("series")
    return table[groups.cumcount() < (share * groups["time"].transform("size")).astype(int)]


def interval_score(seen: pd.DataFrame, early: pd.DataFrame, whole: pd.DataFrame) -> float:
    """The width of the intervals of r and K in logs, plus 40 times any miss.

    So that an open end can be scored, r is cut to 0.1-100 per span of the times seen, and K to
    0.1-10 times the highest reading seen.
    """
    groups = seen.groupby("series")
    scales = {"r": (1 / groups["time"].agg(np.ptp), 100), "K": (groups["value"].max(), 10)}
    scores = []
    for name, (unit, highest) in scales.items():
        lower, upper, target = (
            np.log((values / unit).clip(0.1, highest))
            for values in (early[f"{name}_lower"], early[f"{name}_upper"], whole[name])
        )
        miss = (lower - target).clip(lower=0) + (target - upper).clip(lower=0)
        scores.append((upper - lower + 40 * miss).mean())
    return float(np.mean(scores))


def estimates(table: pd.DataFrame) -> pd.DataFrame:
    return fitpop.fit_many(table, by="series").table.set_index("series").dropna(subset="r")


def real_coverage(name: str, table: pd.DataFrame) -> None:
    whole = estimates(table)
    cells = []
    scores = []
    for share in SHARES:
        seen = first_part(table, share)
        early, later = estimates(seen).align(whole, join="inner", axis=0)
        cells.append(", ".join(f"{part:.0%}" for part in held(early, later)))
        scores.append(interval_score(seen, early, later))
    row(name, len(whole), *cells, f"{np.mean(scores):.2f}", f"{(whole.status == 'ok').mean():.0%}")


def plates(folder: Path) -> dict[str, pd.DataFrame]:
    wide = pd.read_csv(folder / "streptomycin.csv").iloc[:, 3:].rename_axis("series")
    by_row = wide.rename(columns=float).rename_axis(columns="time").stack().rename("value")
    names = {"well": "series", "hours": "time", "OD": "value"}
    by_well = pd.read_csv(folder / "fluoromuconate.csv").rename(columns=names)
    return {"streptomycin": by_row.reset_index(), "fluoromuconate": by_well[list(names.values())]}


def real_discoveries(name: str, table: pd.DataFrame) -> None:
    """Findings on the first 60% that the whole record overturns, as a share of all series."""
    early = first_part(table, 0.6)
    later = fitpop.compare(table, SHAPES, by="series", criterion="aicc")
    theta = later.fits["richards"].table.set_index("series")["theta"]
    winners = later.table.reset_index().groupby("series")["model"].first()
    reversed_shapes = []
    dismissed = []
    for criterion in CRITERIA:
        wrong = []
        for key, series in early.groupby("series"):
            found, estimate = shape_test(series["time"], series["value"], criterion)
            wrong.append(found and (estimate > 1) != (theta[key] > 1))
        reversed_shapes.append(f"{np.mean(wrong):.0%}")
        ranked = fitpop.compare(early, SHAPES, by="series", criterion=criterion).table
        weights = ranked.set_index("series", append=True)["weight"].swaplevel()
        dismissed.append(f"{(weights[list(winners.items())] < DISMISSED).mean():.0%}")
    row(name, " → ".join(reversed_shapes), " → ".join(dismissed))


def main(folder: Path) -> None:
    simulated()
    names = ("countries", "cultures", "animals")
    tables = {name: pd.read_csv(folder / "series" / f"{name}.csv") for name in names}
    row("collection", "series", *(f"first {share:.0%}" for share in SHARES), "score", "ok")
    for name, table in (tables | plates(folder / "experiments")).items():
        real_coverage(name, table)
    row("collection", "shape reversed", "later winner dismissed")
    for name in names[:2]:
        real_discoveries(name, tables[name])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
