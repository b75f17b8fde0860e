"""A gallery of dynamics: thresholds, harvests, cycles, competition, and Euler's method."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

import fitpop
from fitpop._text import exact
from fitpop.analysis.dynamics.result import analysis_details
from fitpop.output.dispatch import plot
from fitpop.output.plots import axes
from fitpop.output.render.blocks import Block, Equations, Heading, Paragraph, Table
from fitpop.output.render.formatting import settings
from fitpop.output.report.page import Page
from fitpop.output.summaries.analysis import equilibria_table

Params = dict[str, float]
DIGITS = 6
SMOOTH = 400
ROOT3 = math.sqrt(3)
VIEWS = {
    "growth": "The rate of growth against the population, with the equilibria",
    "field": "The direction field, with solutions from several starts",
    "sweep": "The equilibria as one parameter varies",
    "phase": "The phase plane, with nullclines, orbits and any equilibria",
}

# What it shows, the model, its parameters, and the time to run to.
RUNS: list[tuple[str, str, Params, float]] = [
    ("bacteria", "exponential", {"r": 1, "N0": 200}, 10),
    ("a crowded culture", "logistic", {"r": 0.08, "K": 1000, "N0": 100}, 80),
    ("filling up", "saturation", {"r": 1, "K": 4, "N0": 0}, 1),
    ("steady emigration", "emigration", {"r": 1, "m": 2, "N0": 3}, 1),
    ("overfishing", "harvest", {"r": 1, "K": 100, "h": 30, "N0": 50}, 99),
    *(
        (f"just {side} the threshold", model, {"r": 1, "A": 2, "K": 4, "N0": start}, 99)
        for model in ("threshold", "allee")
        for side, start in (("above", 2.1), ("below", 1.9))
    ),
]
SHAPES = {
    "quadratic": "dp/dt = -(1-p)*(3-p)*p",
    "cubic": "dp/dt = (1-p)*(2-p)*(3-p)*p",
    "mirrored cubic": "dp/dt = -(1-p)*(2-p)*(3-p)*p",
}
CLOCKED = {
    "seasons": ("dp/dt = sin(t)*p", math.pi, 4 * math.pi),
    "growth that stops": ("dp/dt = max(1 - t, 0)*p", 3, 3),
}
CYCLE = {"alpha": 2, "beta": 0.001, "gamma": 10, "delta": 0.002, "N0": 5000, "P0": 100}
CYCLE_END = 5
EULER_STEPS = (100, 400, 1600)
SLOW_CYCLE = {"alpha": 1 / 5, "beta": 1 / 50, "gamma": 1 / 2, "delta": 1 / 200, "N0": 50, "P0": 6}
COEXISTENCE = {"b1": 5 / 2 + ROOT3 / 24, "a11": -5 / 8, "a12": -ROOT3 / 24, "N1_0": 0.25}
COEXISTENCE |= {"b2": 7 / 8 + 3 * ROOT3 / 2, "a21": -3 * ROOT3 / 8, "a22": -7 / 8, "N2_0": 3}
EXCLUSION = {"b1": 71 / 8, "a11": -23 / 12, "a12": -25 / 12, "N1_0": 0.25}
EXCLUSION |= {"b2": 73 / 8, "a21": -25 / 12, "a22": -23 / 12, "N2_0": 0.25}
ARMS = {"b1": 1, "b2": 1, "a11": -2, "a22": -2, "a12": 1, "a21": 1}
THREE = {"ra": 1, "la": 0.5, "lb": 0.2, "rc": 0.6, "e": 0.1, "A0": 3, "B0": 1, "C0": 2}
TRIOS = {
    "predator_competitor": THREE | {"rb": 0.4, "Ka": 10, "Kc": 8, "sa": 0.3, "sc": 0.7},
    "food_chain": THREE | {"lc": 0.3},
}


def blocks(page: Page) -> list[Block]:
    return [
        Heading("A gallery of dynamics", 1),
        Paragraph(
            "Each example comes from fitpop simulate or fitpop analyze, which need a model and its "
            "parameters but no data."
        ),
        *_one_species(page),
        *_shapes(page),
        Heading("Predator and prey"),
        *_portrait(page, "cycle", "predator_prey", CYCLE),
        *_euler(page),
        *_orbit(),
        Heading("Competition"),
        Heading("Coexistence", 3),
        *_portrait(page, "coexistence", "glv", COEXISTENCE),
        Paragraph(_outcome("glv", COEXISTENCE, 99)),
        Heading("Either can win", 3),
        *_portrait(page, "exclusion", "glv", EXCLUSION, equations=False),
        Paragraph(_outcome("glv", EXCLUSION, 99)),
        Heading("An arms race"),
        Heading("It settles", 3),
        *_portrait(page, "arms_settle", "linear", ARMS),
        Heading("It runs away", 3),
        *_portrait(page, "arms_run", "linear", ARMS | {"a12": 3, "a21": 3}, equations=False),
        *_three_species(page),
    ]


def _end(model: str, params: Params, time: float) -> list[float]:
    return list(fitpop.simulate(model, params, [0, time]).iloc[-1])


def _size(value: float) -> str:
    """What has all but died out is 0, whatever the solver's tolerance left of it."""
    return exact(round(value, DIGITS), DIGITS)


def _outcome(model: str, params: Params, time: float) -> str:
    end = fitpop.simulate(model, params, [0, time]).iloc[-1]
    return f"At time {time:.4g}, {', '.join(f'{k} = {_size(v)}' for k, v in end.items())}."


def _portrait(
    page: Page, name: str, model: str, params: Params, *, equations: bool = True, **options: str
) -> Iterator[Block]:
    analysis = fitpop.analyze(model, params)
    if equations:
        yield Equations(analysis_details(analysis).model.equations)
    given = [f"With {settings(params, 4)}."] if params else []
    if words := " ".join([*given, *analysis.notes]):
        yield Paragraph(words)
    if analysis.equilibria:
        yield equilibria_table(analysis)
    kind = options.get(
        "kind", "phase" if len(analysis_details(analysis).model.states) > 1 else "growth"
    )
    yield page.figure(name, partial(plot, analysis, **options), f"{VIEWS[kind]}, for {model}.")


def _run(page: Page, name: str, model: str, params: Params, end: float, title: str) -> Block:
    run = fitpop.simulate(model, params, np.linspace(0, end, SMOOTH))
    return page.figure(name, partial(plot, run, title=title), f"A run of {model} against time.")


def _one_species(page: Page) -> Iterator[Block]:
    yield Heading("One species")
    rows = [
        (what, model, settings(params), exact(time), _size(*_end(model, params, time)))
        for what, model, params, time in RUNS
    ]
    yield Table(("example", "model", "parameters", "time", "N then"), rows, "<<<>>")
    yield Heading("Logistic growth", 3)
    _, model, params, _ = RUNS[1]
    yield from _portrait(page, "logistic", model, params, kind="field")
    yield Paragraph(fitpop.analyze(model, params, reach=0.9 * params["K"]).notes[0])
    yield Heading("A threshold", 3)
    yield from _portrait(page, "threshold", "threshold", {"r": 1, "A": 2, "K": 4}, kind="field")
    yield Heading("A harvest", 3)
    sweep = {"kind": "sweep", "parameter": "h"}
    yield from _portrait(page, "harvest", "harvest", {"r": 1, "K": 100, "h": 16}, **sweep)


def _shapes(page: Page) -> Iterator[Block]:
    yield Heading("Typed equations")
    yield Paragraph(
        "A population rests where its rate crosses 0. The rest is stable if the rate falls there."
    )
    for name, equation in SHAPES.items():
        yield Heading(name.capitalize(), 3)
        yield from _portrait(page, name.split()[0], equation, {})
    for name, (equation, time, end) in CLOCKED.items():
        yield Heading(name.capitalize(), 3)
        yield Equations([equation])
        yield Paragraph(f"It starts at 1. {_outcome(equation, {'p0': 1}, time)}")
        yield _run(page, name.split()[0], equation, {"p0": 1}, end, name)


def _euler(page: Page) -> Iterator[Block]:
    yield Heading("Euler's method", 3)
    yield Paragraph(
        "Each of Euler's steps follows the tangent, and so lands outside a closed orbit. The "
        "cycles grow where they should repeat, and with long steps a population goes negative."
    )
    accurate = fitpop.simulate("predator_prey", CYCLE, np.linspace(0, CYCLE_END, 2 * SMOOTH))
    runs = {
        f"Euler, {steps:,} steps": fitpop.simulate(
            "predator_prey", CYCLE, np.linspace(0, CYCLE_END, steps + 1), method="euler"
        )
        for steps in EULER_STEPS
    }
    rows = []
    for label, run in {**runs, "accurate": accurate}.items():
        negative = run.index[(run < 0).any(axis=1)]
        ends = [exact(value, DIGITS) or "overflows" for value in run.iloc[-1]]
        rows.append((label, *ends, f"at time {negative[0]:g}" if len(negative) else "never"))
    header = ("method", f"N at time {CYCLE_END}", f"P at time {CYCLE_END}", "goes negative")
    yield Table(header, rows, "<>><")

    def draw(ax: Axes) -> None:
        figure = ax.figure
        ax.remove()
        for panel, (label, run) in zip(figure.subplots(len(runs), sharex=True), runs.items()):
            # From the first negative value on, the steps mean nothing.
            sound = ~(run < 0).any(axis=1).cummax().shift(fill_value=False)
            panel.plot(accurate["N"], color=axes.colour(0), label="accurate")
            panel.plot(run["N"][sound], "--", color=axes.colour(1), label="Euler")
            axes.count_scale(axes.dressed(panel))
            axes.title(panel, label)
            panel.set_ylabel("prey, N")
        panel.set_xlabel("time")
        axes.legend_below(panel)

    alt = "The prey against time by Euler's method, which nears the accurate cycle as steps shrink."
    yield page.figure("euler", draw, alt, "A run is drawn until it goes negative.", (5.2, 5.6))


def _orbit(end: float = 1000) -> Iterator[Block]:
    def conserved(prey: float, predators: float) -> float:
        p = SLOW_CYCLE
        own = p["delta"] * prey - p["gamma"] * math.log(prey)
        return own + p["beta"] * predators - p["alpha"] * math.log(predators)

    before = conserved(SLOW_CYCLE["N0"], SLOW_CYCLE["P0"])
    after = conserved(*_end("predator_prey", SLOW_CYCLE, end))
    yield Heading("Staying on the orbit", 3)
    yield Equations(["V = delta*N - gamma*log(N) + beta*P - alpha*log(P)"])
    yield Paragraph(
        f"V is constant along an exact solution. With {settings(SLOW_CYCLE)}, it starts at "
        f"{before:.6f}, and at time {end:g} the accurate method gives {after:.6f}."
    )


def _three_species(page: Page, end: float = 30) -> Iterator[Block]:
    yield Heading("Three species")
    for model, params in TRIOS.items():
        yield Heading(model, 3)
        yield Equations(analysis_details(fitpop.analyze(model, params)).model.equations)
        yield Paragraph(f"With {settings(params)}. {_outcome(model, params, 9)}")
        yield _run(page, model, model, params, end, model)
