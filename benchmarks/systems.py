"""How often fits of systems reach the best known optimum, and how long hard ones take.

    python benchmarks/systems.py optimum [FOLDER]   the share within 0.1% of the best known RSS
    python benchmarks/systems.py deepen [FOLDER]    search far more widely, and keep any better RSS
    python benchmarks/systems.py time [FOLDER]      seconds for a fit with its default intervals

FOLDER holds other people's data, as for optimum.py; without it only simulated cases run.
system_optima.csv has the lowest RSS that any search has found for each case.
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import odeint
from system_cases import Case, observed, real, simulated, unrelated

import fitpop
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.optimize.schedules import Stage
from fitpop.fitting.optimize.stages import best_of, costs_at, refine
from fitpop.fitting.optimize.starts import sobol_starts
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.results.fit import details
from fitpop.models.dynamics.runge_kutta import FAIR, ROUGH

OPTIMA = Path(__file__).with_name("system_optima.csv")
SLACK = 1e-3
DEEP_POINTS = 2048
DEEP_STARTS = 512
DEEP_STAGES = (Stage(8, keep=160), Stage(15, keep=48), Stage(40, keep=6))
OUTBREAK = "dS/dt = -beta*S*I; dI/dt = beta*S*I - gamma*I; dR/dt = gamma*I; Infected = I"


def cases(folder: Path | None) -> Iterator[Case]:
    yield from simulated()
    if folder:
        yield from real(folder)
        yield from unrelated(folder)


def fit(case: Case) -> fitpop.Fit:
    return fitpop.fit(case.table, case.model, value=list(case.table.columns[1:]), **case.options)


def optimum(folder: Path | None) -> None:
    best = pd.read_csv(OPTIMA, index_col="case")["rss"]
    rows = pd.DataFrame(
        {"kind": case.kind, "name": case.name, "ratio": fit(case).rss / best[case.name]}
        for case in cases(folder)
    )
    rows["reached"] = rows["ratio"] <= 1 + SLACK
    print("| data | fits | reached |\n| --- | --: | --: |")
    for kind, own in [*rows.groupby("kind", sort=False), ("all", rows)]:
        print(f"| {kind} | {len(own)} | {own['reached'].mean():.1%} |")
    print(rows[(rows["ratio"] - 1).abs() > SLACK].to_string(index=False))


def brute_force(problem: Problem) -> float:
    """The least sum of squares from many blind starts, whose initial values scatter too."""
    rough = replace(problem, accuracy=ROUGH)
    points = sobol_starts(problem, DEEP_POINTS)
    initials = np.isin(problem.transform.names, problem.model.initials)
    points[..., initials] += np.random.default_rng(0).normal(0, 0.3, points[..., initials].shape)
    points = best_of(points, costs_at(rough, points), DEEP_STARTS)
    for stage in DEEP_STAGES:
        points = refine(rough, points, stage)
    point = refine(replace(problem, accuracy=FAIR), points, Stage(60, tolerance=1e-7))[0]
    return minimize(problem, point, iterations=5).cost[0]


def deepen(folder: Path | None) -> None:
    best = pd.read_csv(OPTIMA, index_col="case")["rss"]
    for case in cases(folder):
        found = fit(case)
        with np.errstate(all="ignore"):
            deep = brute_force(details(found).optimum.problem)
        best[case.name] = min(best.get(case.name, np.inf), found.rss, deep)
    best.to_csv(OPTIMA, float_format="%.7g")


def settling_community(species: int) -> Case:
    """It settles to an equilibrium, so most coefficients are barely determined: the hard case."""
    rng = np.random.default_rng(species)
    effects = rng.normal(0, 0.15, (species, species))
    np.fill_diagonal(effects, -1)
    rest = rng.uniform(0.5, 1.5, species)
    times = np.linspace(0, 10, 40)
    sizes = odeint(lambda n, _: n * (effects @ (n - rest)), rng.uniform(0.05, 0.5, species), times)
    return Case("", f"glv, {species} species, 40 times", observed(rng, times, sizes, 0.05), "glv")


def timings(folder: Path | None) -> None:
    timed = [settling_community(species) for species in (3, 5, 10, 20)]
    if folder:
        for name, path, model in [
            ("hares and lynx", "published/hare_lynx", "predator_prey"),
            ("moose and wolves", "asked/moose_wolves", "predator_prey"),
            ("SIR on the start of an outbreak", "asked/early_outbreak", OUTBREAK),
        ]:
            timed.append(Case("", name, pd.read_csv(folder / f"{path}.csv"), model))
    fitpop.fit("us_census")  # imports are not timed
    print("| fit and intervals | seconds | intervals | converged |\n| --- | --: | --- | --- |")
    for case in timed:
        began = time.process_time()
        found = fitpop.fit(case.table, case.model)
        found.confint()
        seconds = time.process_time() - began
        kind = "symmetric" if "symmetric_intervals" in found.flags else "profiled"
        converged = "no" if "not_converged" in found.flags else "yes"
        print(f"| {case.name} | {seconds:.1f} | {kind} | {converged} |")


if __name__ == "__main__":
    task = {"optimum": optimum, "deepen": deepen, "time": timings}.get("".join(sys.argv[1:2]))
    if task is None:
        sys.exit(__doc__)
    task(Path(sys.argv[2]) if sys.argv[2:] else None)
