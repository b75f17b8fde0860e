"""The commands: what each takes, and how its help reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fitpop.spelling import options as o
from fitpop.spelling.options import Option


@dataclass(frozen=True)
class Command:
    """`module` of this package has a function of the command's name that does the work.

    `subject` is the metavar and help of the one word that is no option, in brackets if optional.
    """

    module: str
    summary: str
    subject: tuple[str, str] | None
    groups: Mapping[str, Sequence[Option]]
    examples: Sequence[str]

    @property
    def options(self) -> list[Option]:
        return [option for group in self.groups.values() for option in group]


SOURCE = ("SOURCE", "a file, a bundled dataset, a saved fit, or - for stdin")
DATA = {"reading the data": o.LOADING, "fitting": o.FITTING}
OUTPUT = (*o.PRINTING, *o.PLOTTING)

COMMANDS = {
    "fit": Command(
        "fit",
        "Fit a model, with intervals and warnings",
        SOURCE,
        {
            "model and intervals": (o.MODEL, *o.INTERVALS),
            **DATA,
            "many series": (o.BY, o.SHARE, *o.BATCH),
            "output": (*OUTPUT, o.FIT_KIND, o.STATES, o.SAVE),
        },
        (
            "us_census --model logistic --plot fit.png",
            "us_census --initial first --fix K=400",
            'paramecium --model "dN/dt = r*N*(1 - (N/K)^2)"',
            "plate.csv --by well --blanks A1,A2 -o wells.csv",
        ),
    ),
    "compare": Command(
        "fit",
        "Rank models by how well the data support them",
        SOURCE,
        {
            "models": (o.MODELS, o.CRITERION),
            **DATA,
            "many series": (o.BY, *o.BATCH),
            "output": OUTPUT,
        },
        (
            "gause_paramecium",
            "us_census --models exponential,logistic,gompertz --criterion backtest",
        ),
    ),
    "summarize": Command(
        "cultures",
        "Measure growth with no model: rate, lag, peak, area and shape",
        SOURCE,
        {
            "summary": (o.KNOWN_BASELINE, o.LEVEL),
            "reading the data": o.LOADING,
            "many series": (o.BY, o.BLANKS),
            "output": OUTPUT,
        },
        ("paramecium --plot tangent.png", "plate.csv --by well --blanks A1,A2 -o wells.csv"),
    ),
    "contrast": Command(
        "cultures",
        "Test a rate or another quantity between groups of series",
        ("SOURCE", "with --by, a file of readings; else a table that summarize or fit wrote"),
        {
            "contrast": (o.QUANTITY, *o.GROUPS, o.LEVEL, o.MODEL),
            **DATA,
            "many series": (o.BY, *o.BATCH),
            "output": OUTPUT,
        },
        (
            "plate.csv --by well --layout map.csv --group dose --control 0",
            "wells.csv --quantity lag --group strain --plot lag.png",
        ),
    ),
    "forecast": Command(
        "forecast",
        "Forecast, with intervals calibrated on past errors",
        SOURCE,
        {
            "forecast": o.FORECASTING,
            **DATA,
            "many series": (o.BY, *o.BATCH),
            "output": (*OUTPUT, o.FORECAST_KIND),
        },
        (
            "us_census --to 2030 --above 350",
            "us_census --to 2030 --model logistic --initial first",
            "us_census_2020 --holdout 2 --plot fan.png",
            "paramecium --model gompertz --error process --interval model --below 300",
        ),
    ),
    "backtest": Command(
        "forecast",
        "Score the forecasts that would have been made earlier",
        SOURCE,
        {
            "backtest": (o.MODELS, o.HORIZON, o.LEVEL),
            **DATA,
            "many series": (o.BY, *o.BATCH),
            "output": OUTPUT,
        },
        ("us_census", "mexico_census --models logistic,richards --horizon 2"),
    ),
    "simulate": Command(
        "dynamics",
        "Run a model forward from given parameters",
        ("MODEL", "a name, typed equations, or a saved fit"),
        {"simulation": o.SIMULATING, "output": OUTPUT},
        (
            "logistic --set r=0.08,K=1000,N0=100 --to 80",
            "logistic --set r=0.08,K=1000,N0=100 --to 80 --method euler --steps 10",
            "logistic --set r=0.08,K=1000,N0=100 --to 80 --noise poisson -o counts.csv",
        ),
    ),
    "analyze": Command(
        "dynamics",
        "Find equilibria, their stability, and the time to reach a size",
        ("MODEL", "a name, typed equations or a saved fit; with --model, the data to fit"),
        {"analysis": o.ANALYZING, **DATA, "output": (*OUTPUT, o.ANALYSIS_KIND)},
        (
            "predator_prey --set alpha=2,beta=0.001,gamma=10,delta=0.002 --plot phase.png",
            "harvest --set r=1,K=100,h=16 --sweep h=0:40",
            "ricker --set r=2.3,K=100 --sweep r=1.5:3.5 --plot chaos.png",
            "us_census --model logistic --reach 400",
        ),
    ),
    "report": Command(
        "report",
        "Write a report to hand on, in HTML or Markdown",
        SOURCE,
        {
            "report": (o.REPORT_FILE, *o.REPORTING, o.FORMAT),
            **DATA,
            "many series": (o.BY, o.SHARE, *o.BATCH),
        },
        ("us_census -o report.html", "gause_paramecium --models logistic,gompertz -o report.md"),
    ),
    "datasets": Command(
        "catalog", "List the bundled datasets", None, {"output": o.PRINTING}, ("--format json",)
    ),
    "models": Command(
        "catalog",
        "List the models, or describe one",
        ("[MODEL]", "a name, or typed equations"),
        {"output": o.PRINTING},
        ("harvest", '"dN/dt = r*N*(1 - N/K) - h"'),
    ),
}

EXAMPLES = (
    "fit us_census --model logistic",
    "compare gause_paramecium",
    "forecast us_census --to 2030",
    "report counts.csv -o report.html",
)
