"""Every option of the command line, in the groups that commands share.

An option's name is that of the Python argument which it becomes. One that is not given is not
passed on, so the defaults are the library's. Its help names the words that it takes, which is how
`python` tells them from the rest of a message.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fitpop.spelling import values

FORMATS = ("table", "json", "csv", "markdown")

_BY_FLAG: dict[str, list["Option"]] = {}


@dataclass(frozen=True)
class Option:
    """With no `metavar` it is a switch. With `gather`, it may be repeated and its lists add up.

    `python` is the argument to name in a message for Python, where it has another name there.
    """

    flag: str
    metavar: str | None
    help: str
    read: Callable[[str], Any] = str
    gather: Callable[[list[Any]], Any] | None = None
    short: str | None = None
    python: str | None = None

    def __post_init__(self) -> None:
        _BY_FLAG.setdefault(self.flag, []).append(self)

    @property
    def name(self) -> str:
        return self.flag.removeprefix("--").replace("-", "_")


def options_called(flag: str) -> list[Option]:
    """The options with this flag. Commands may each have their own."""
    return _BY_FLAG.get(flag, [])


PAIRS = "NAME=VALUE"
NEEDS_BY = "is for many series. Add --by."

LOADING = (
    Option("--time", "COLUMN", "the column of times, or header if they run across the top"),
    Option(
        "--value", "COLUMNS", "the column of values, or one for each species", values.names, list
    ),
    Option("--sigma", "COLUMNS", "known standard deviations of the values", values.names, list),
    Option(
        "--where", "COLUMN=VALUE", "use only the rows that match", values.conditions, values.pooled
    ),
    Option("--since", "TIME", "the first time or date to use"),
    Option("--until", "TIME", "the last time or date to use, or peak for each series' own"),
    Option("--sheet", "NAME", "the sheet of a workbook, by name or number"),
    Option("--time-unit", "UNIT", "the unit of time, such as year, day or hour"),
    Option("--decimal", "MARK", "the decimal mark, . or , where the file leaves it in doubt"),
    Option("--date-order", "ORDER", "dmy, mdy or ymd, where the dates leave it in doubt"),
    Option("--encoding", "NAME", "the file's encoding, such as cp1252"),
    Option("--pool", None, "take all the rows that remain as replicates"),
    Option("--scale", "SCALE", "log10, log2 or ln if the values are logarithms; or linear"),
    Option("--layout", "FILE", "a plate's map, whose columns serve --where, --by and --blanks"),
)

SEED = Option("--seed", "N", "fixes what is random (default 0)", values.whole)
FITTING = (
    Option(
        "--initial",
        "HOW",
        "estimate the initial values (default), hold them at the first, or start stationary",
    ),
    Option("--fix", PAIRS, "hold parameters: K=400,r=0.03", values.assignments, dict),
    Option("--start", PAIRS, "starting values to try as well", values.assignments, dict),
    Option("--bounds", "NAME=LOW:HIGH", "limits: K=300:500, or r=:1", values.ranges, dict),
    Option("--noise", "NOISE", "normal (default), lognormal, poisson or negbin"),
    Option("--noise-level", "LEVEL", "shared (default), or species for one each"),
    Option(
        "--error",
        "WHERE",
        "observation (default), process or state_space; compare also takes both, or all",
    ),
    Option("--baseline", "VALUE", "a constant background, or estimate", values.number_or_word),
    Option("--t0", "TIME", "the time of the initial values (default: the first)"),
    SEED,
)

LEVEL = Option("--level", "P", "the level of the intervals (default 0.95)", values.number)
INTERVALS = (
    LEVEL,
    Option("--method", "METHOD", "robust (default), profile, wald or bootstrap"),
    Option("--draws", "N", "how many series the bootstrap refits (default 1000)", values.whole),
)

BY = Option(
    "--by",
    "COLUMNS",
    "the columns that tell series apart; for a column per series, a word such as well",
    values.names,
    list,
)
SHARE = Option(
    "--share", "NAMES", "fit jointly, with these parameters in common", values.words, list
)
BLANKS = Option(
    "--blanks",
    "SERIES",
    "series that hold only the background: A1,B1 or A1-A12 or strain=none",
    values.names,
    list,
)
JOBS = Option("--jobs", "N", "how many cores to use; -1 for all (default 1)", values.whole)
BATCH = (BLANKS, JOBS)


def _inputs(purpose: str) -> Option:
    return Option("--inputs", PAIRS, purpose, values.input_values, values.input_sets)


FUTURE_INPUTS = _inputs("inputs to come: catch=15, or catch=15,12,9 by step; repeat it to compare")
CHANCES = (
    Option(
        "--below", "SIZE", "give the chance of falling below this size, by each time", values.number
    ),
    Option("--above", "SIZE", "give the chance of reaching this size, by each time", values.number),
)
TO = Option("--to", "TIME", "forecast every step up to this time or date")
HORIZON = Option(
    "--horizon",
    "N",
    "how many observation steps ahead (default: a fifth of the record)",
    values.whole,
)
FORECASTING = (
    TO,
    HORIZON,
    Option("--times", "TIMES", "forecast just these times or dates", values.words, list),
    Option(
        "--holdout", "N", "hide the last N times, and show them against the forecast", values.whole
    ),
    Option("--model", "MODEL", "extend this model's curve, or average for a comparison's"),
    LEVEL,
    Option("--interval", "KIND", "calibrated on past errors (default), or the model's own: model"),
    *CHANCES,
    FUTURE_INPUTS,
)

SET = Option(
    "--set",
    PAIRS,
    "parameters and initial values: r=0.08,N0=100",
    values.assignments,
    dict,
    python="params",
)
SIMULATING = (
    SET,
    Option("--to", "TIME", "the time to run to", values.number),
    Option("--t0", "TIME", "the time of the initial values (default 0)", values.number),
    Option(
        "--steps",
        "N",
        "how many equal steps, each a row (default: 100 for euler, else up to 50)",
        values.whole,
        python="times",
    ),
    Option(
        "--times",
        "TIMES",
        "just these times, of which the first is the start",
        values.numbers,
        list,
    ),
    Option("--method", "METHOD", "accurate (default) or euler"),
    _inputs("inputs of typed equations: catch=15, or catch=15,12,9 with a value for each step"),
    Option(
        "--process-sd",
        "SIZE",
        "add process noise: the standard deviation of logs after one unit of time",
        values.number,
    ),
    Option("--noise", "NOISE", "observe with normal, lognormal, poisson or negbin noise"),
    Option(
        "--spread",
        "SIZE",
        "its standard deviation; relative for lognormal and negbin",
        values.number,
    ),
    SEED,
)
ANALYZING = (
    SET,
    _inputs("constant inputs: catch=15 (default for a fit: their last values)"),
    Option("--reach", "[STATE=]SIZE", "give the time at which this size is reached", values.target),
    Option(
        "--sweep",
        "NAME[=LOW:HIGH]",
        "vary one parameter (default: 0 to twice its value)",
        values.sweep,
        python="values",
    ),
    Option("--model", "MODEL", "fit this model to the data that are named, and analyse the fit"),
)

MODEL = Option("--model", "MODEL", "a name, or typed equations (default logistic)")
MODELS = Option(
    "--models", "MODELS", "names or typed equations, joined by commas", values.words, list
)
CRITERION = Option("--criterion", "NAME", "rank by qaicc (default), aicc, aic, bic or backtest")

KNOWN_BASELINE = Option("--baseline", "VALUE", "a constant background", values.number_or_word)
QUANTITY = Option(
    "--quantity", "NAME", "what to compare: mu_max (default), lag, auc, or a parameter such as r"
)
GROUPS = (
    Option("--group", "COLUMN", "the column that tells the treatments apart, such as dose"),
    Option("--control", "LABEL", "the group that the others are set against"),
)

REPORTING = (MODELS, CRITERION, TO, HORIZON, *CHANCES, FUTURE_INPUTS, LEVEL)

FORMAT = Option("--format", "FORMAT", "table (default), json, csv or markdown")
PRINTING = (
    FORMAT,
    Option(
        "--output", "FILE", "write the result here; .json, .csv and .md set the format", short="-o"
    ),
)
REPORT_FILE = Option("--output", "FILE", "the report to write: .html or .md", short="-o")
PLOTTING = (
    Option("--plot", "FILE", "draw it to a .png, .svg or .pdf file"),
    Option("--log", None, "plot populations on a log scale"),
)
FIT_KIND = Option("--kind", "KIND", "what to plot: curve (default), residuals, profile or phase")
ANALYSIS_KIND = Option("--kind", "KIND", "what to plot: growth, field, phase, cobweb or sweep")
FORECAST_KIND = Option("--kind", "KIND", "what to plot: fan or risk (default with a size: both)")
STATES = Option("--states", None, "list the true sizes of a state-space fit, not its parameters")
SAVE = Option("--save", "FILE", "save the fit, to give to other commands in place of data")
