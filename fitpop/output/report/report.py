"""A report to hand on: the answer first, then the evidence, then how to repeat it."""

import io
import os
import platform
import re
import shlex
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

import fitpop
from fitpop._validation import probability
from fitpop.analysis.cultures.results import Contrast, Summary, contrast_details
from fitpop.analysis.forecast.horizon import whole_steps
from fitpop.analysis.forecast.risk import thresholds_of
from fitpop.analysis.selection.compare import compare
from fitpop.analysis.selection.result import Comparison, comparison_details
from fitpop.data.datasets import bundled_datasets
from fitpop.data.load import load_many
from fitpop.data.observations import Data
from fitpop.data.options import LoadOptions, Source
from fitpop.errors import InputError, listing
from fitpop.fitting.fit_many import fit_many
from fitpop.fitting.results.display import Shown
from fitpop.fitting.results.fit import Fit, details
from fitpop.fitting.results.fits import Fits, batch_details
from fitpop.models.base import Model
from fitpop.output.plots.facets import is_dense
from fitpop.output.render.blocks import Block, Code, Heading, Paragraph
from fitpop.output.report.many import many_sections
from fitpop.output.report.page import Page, page_at
from fitpop.output.report.plate import contrast_blocks, summary_sections
from fitpop.output.report.single import series_sections
from fitpop.output.report.study import Asked

LIBRARIES = ("numpy", "scipy", "pandas", "lmfit", "matplotlib")
# Options that change how long it takes, not the result.
MACHINERY = ("jobs", "executor", "progress")
# The usual curves of cultures. The others take long on a whole plate, and say little of it.
PLATE_MODELS = ("logistic", "gompertz", "baranyi")

Reported = Fit | Comparison | Fits | Summary | Contrast


def report(
    source: Source | Reported,
    path: str | os.PathLike[str],
    *,
    models: Sequence[str | Model] | None = None,
    by: str | list[str] | None = None,
    to: Any = None,
    horizon: int | None = None,
    below: float | None = None,
    above: float | None = None,
    inputs: Any = None,
    level: float = 0.95,
    command: str | None = None,
    **options: Any,
) -> Path:
    """Write a report, and return its path. A part that cannot be computed says why.

    Args:
        source: As for `fit`; or a Fit, Comparison, Fits, Summary or Contrast as it is.
        path: Ending in .html, for one file that works offline; or in .md, for Markdown with its
            figures in a folder beside it.
        models: Those to compare; by default as in `compare`, but for a plate of over 24 wells
            logistic, gompertz and baranyi.
        by: Report on many series; see `fit_many`.
        to, horizon: How far to forecast; see `forecast`.
        below, above: For one series, a size whose chance to give against time. A stochastic fit
            has by default that of falling below half of its last count.
        inputs: For one series, the inputs to come; see `forecast`.
        level: That of every interval and band.
        command: The command line to print as the way to repeat it. By default, the Python call.
        options: Those of `compare`; or with `share` and one model, those of `fit_many`.

    Raises:
        InputError: The data, an option or the path cannot be used.
        FitError: No model has a fit.
    """
    if to is not None and horizon is not None:
        raise InputError("Give only one of --to and --horizon.")
    steps = None if horizon is None else whole_steps("horizon", horizon)
    thresholds_of(below, above)  # refuses before the slow part
    asked = Asked(to, steps, probability(level), below, above, inputs)
    page = page_at(path)
    given = {k: v for k, v in {"models": models, "by": by, **options}.items() if v is not None}
    result = _result(source, given)
    data = _data_of(result)
    page = page_at(path, source=data.path)
    sections = _sections(result, asked, page)
    given |= {**vars(asked), "level": None if level == 0.95 else level}
    repeat = _typed(command, path) if command else _called(source, page.path.suffix, given)
    blocks = [Heading(_title(data), 1), *sections, Heading("To repeat this"), *repeat, _versions()]
    return page.write(blocks, source=data.path)


def _data_of(result: Reported) -> Data:
    if isinstance(result, Fits):
        return batch_details(result).collection.template
    if isinstance(result, Contrast):
        name = contrast_details(result).subject or f"{result.quantity} by {result.group}"
        return Data(pd.DataFrame(), name=name)
    return result.data


def _sections(result: Reported, asked: Asked, page: Page) -> list[Block]:
    if isinstance(result, Fit) or (
        isinstance(result, Comparison) and comparison_details(result).collection is None
    ):
        return series_sections(result, asked, page)
    if any(given is not None for given in (asked.below, asked.above, asked.inputs)):
        raise InputError(
            "--below, --above and --inputs are for a report on one series. For many, forecast "
            "with --by."
        )
    if isinstance(result, Summary):
        return summary_sections(result, page)
    if isinstance(result, Contrast):
        return [Heading("Summary"), *contrast_blocks(result, page, "contrast")]
    return many_sections(result, asked, page)


def _result(source: Any, given: dict[str, Any]) -> Reported:
    kind = type(source).__name__
    if isinstance(source, Reported):
        if extra := [name for name in given if name not in MACHINERY]:
            raise InputError(
                f"A {kind} has its data and options already. Drop {listing(extra)}, or report on "
                "the data."
            )
        return source
    if isinstance(source, Shown):
        raise InputError(
            f"There is no report on a {kind}. Give data, a Fit, a Comparison, Fits, a Summary or "
            "a Contrast."
        )
    options = dict(given)
    if not (share := options.pop("share", None)):
        return _compared(source, options)
    models = options.pop("models", ())
    models = [models] if isinstance(models, str | Model) else list(models)
    if len(models) != 1 or "by" not in options or "criterion" in options:
        raise InputError(
            "--share fits one model to many series. Give --by, name one model with --models, and "
            "drop any --criterion."
        )
    return fit_many(source, models[0], share=share, **options)


def _compared(source: Any, options: dict[str, Any]) -> Comparison:
    if "by" not in options or "models" in options:
        return compare(source, **options)
    loading = {name: options.pop(name) for name in LoadOptions.__annotations__ if name in options}
    collection: Any = load_many(source, options["by"], options.get("blanks", ()), **loading)
    named = any(options.get(name) for name in ("fix", "start", "bounds"))  # perhaps of another
    plate = is_dense(collection) and collection.values.shape[1] == 1 and not named
    return compare(collection, PLATE_MODELS if plate else None, **options)


def _title(data: Data) -> str:
    bundled = bundled_datasets().get(data.name)
    if bundled and bundled.origin == data.origin:
        return f"Report on {data.name}: {bundled.title}"
    return f"Report on {data.name}"


def _without_folders(word: str) -> str:
    """Of an absolute path only the name, as the folders say nothing to a reader elsewhere."""
    option, value = re.findall(r"^(--[\w-]+=|-\w(?=/)|)(.*)", word, re.DOTALL)[0]
    absolute = value.startswith(("/", "~/")) or PureWindowsPath(value).is_absolute()
    return option + PureWindowsPath(value).name if absolute else word


def _typed(command: str, path: str | os.PathLike[str]) -> list[Block]:
    """With a standard name for the report, so that its bytes do not depend on where it goes."""
    try:
        words = shlex.split(command)
    except ValueError:  # an open quote
        words = command.split()
    output = re.compile(f"^(--output=|-o|){re.escape(os.fspath(path))}$")
    plain = [_without_folders(output.sub(rf"\1report{Path(path).suffix}", word)) for word in words]
    return [Code(command if plain == words else shlex.join(plain), "sh")]


def _keywords(options: Mapping[str, Any]) -> list[str]:
    given = {k: v for k, v in options.items() if v is not None and k not in MACHINERY}
    return [f"{name}={_as_source(name, value)}" for name, value in given.items()]


def _as_source(name: str, value: Any) -> str:
    """A file goes by its name, and a table or a stream by that of its option."""
    if isinstance(value, str | os.PathLike):
        return repr(_without_folders(os.fspath(value)))
    return name if isinstance(value, pd.DataFrame | io.IOBase) else repr(value)


def _called(source: Any, suffix: str, options: Mapping[str, Any]) -> list[Block]:
    remark = ""
    if isinstance(source, str | os.PathLike):
        subject = repr(_without_folders(os.fspath(source)))
    elif isinstance(source, Fit | Fits):
        subject = type(source).__name__.lower()
        inside = details(source) if isinstance(source, Fit) else batch_details(source)
        made = [repr(source.model), *_keywords(inside.settings.chosen)]
        remark = f"Here {subject} is what the report was given, fitted with {', '.join(made)}."
    else:
        subject = type(source).__name__.lower() if isinstance(source, Reported) else "data"
        remark = f"Here {subject} is what the report was given."
    arguments = ", ".join([subject, repr(f"report{suffix}"), *_keywords(options)])
    call = Code(f"fitpop.report({arguments})", "python")
    return [call, Paragraph(remark)] if remark else [call]


def _versions() -> Paragraph:
    versions = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return Paragraph(
        f"Made by fitpop {fitpop.__version__} with Python {platform.python_version()}, {versions}."
    )
