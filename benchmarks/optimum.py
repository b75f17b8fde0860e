"""How often fits of real series reach the best known sum of squares, singly and in a batch.

Run `python benchmarks/optimum.py FOLDER`. The folder holds other people's data, so it is not part
of the project: series/NAME.csv (series, time, value), and optima/NAME.csv (series, model, rss, and
edge, which is 1 where a brute-force search ended on its limit).
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import fitpop

SLACK, SLACK_ON_EDGE = 1e-4, 1e-2  # an optimum at a limit is only approached
DEGENERATE = "unidentified|at_bound|poor_fit"


def main(folder: Path) -> None:
    parts = []
    for path in sorted(folder.glob("optima/*.csv")):
        table = pd.read_csv(folder / "series" / path.name)
        series = {key: (rows["time"], rows["value"]) for key, rows in table.groupby("series")}
        for model, best in pd.read_csv(path).groupby("model"):
            batch = fitpop.fit_many(table, model).table.set_index("series").loc[best["series"]]
            singles = [fitpop.fit(series[key], model) for key in best["series"]]
            goal = best["rss"] * (1 + np.where(best["edge"], SLACK_ON_EDGE, SLACK))
            flags = pd.Series([", ".join(fit.flags) for fit in singles], best.index)
            parts.append(
                best.assign(
                    single=[fit.rss for fit in singles] <= goal,
                    batch=batch["rss"].to_numpy() <= goal,
                    flagged=flags.str.contains(DEGENERATE),
                )
            )
    print("| model | series | `fit` | `fit_many` | at a limit | of those, flagged |")
    print("| --- | --: | --: | --: | --: | --: |")
    for model, rows in pd.concat(parts).groupby("model"):
        edge = rows["edge"] == 1
        shares = rows["single"], rows["batch"], edge, rows["flagged"][edge]
        print(f"| {model} | {len(rows)} |", " | ".join(f"{s.mean():.1%}" for s in shares), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if sys.argv[1:] else sys.exit(__doc__)
