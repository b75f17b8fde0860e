"""Whether a treatment mattered: one quantity between groups, with the series as the unit."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Mask
from fitpop._validation import probability
from fitpop.analysis.cultures.results import Contrast, ContrastDetails, Summary
from fitpop.analysis.cultures.saved_table import read_saved_table
from fitpop.analysis.cultures.treatments import other_treatments
from fitpop.analysis.cultures.welch import FEWEST_SERIES, against_control
from fitpop.data.blanks import BLANK
from fitpop.data.columns.names import folded, matching, tidy
from fitpop.errors import InputError, listing, unknown
from fitpop.fitting.results.fits import Fits, batch_details, with_keys

# These may be 0 or lie either side of it, so that a ratio means nothing even where none does.
ADDITIVE = ("lag", "decline", "mu_max_time", "peak_time", "inflection", "baseline")
WERE_BLANKS = "were blanks"
NOT_GROWN = "did not grow"

# What a control is often called, the surest first.
CONTROLS = ("control", "ctrl", "untreated", "vehicle", "wild type", "wildtype", "wild-type", "wt")


@dataclass(frozen=True, eq=False)
class Groups:
    """The control first, then the others: in rising order if they are numbers, else as they come.

    Attributes:
        name: That of the column.
        members: For each group, which rows are its usable series.
        sizes: How many series each has, usable or not.
        unlabelled: Which rows are in no group.
    """

    name: str
    labels: list[Any]
    members: list[Mask]
    sizes: list[int]
    unlabelled: Mask


def contrast(
    source: Fits | Summary | pd.DataFrame | str | os.PathLike[str],
    quantity: str,
    *,
    group: str,
    control: Any = None,
    level: float = 0.95,
) -> Contrast:
    """Compare a parameter or a summary between groups of series, each against a control.

    Each series counts once, so the scatter between replicates decides what is a difference.

    Args:
        source: What `fit_many` or `summarize` returned, or its table, or a file that holds it.
        quantity: The column to compare, such as "r", "mu_max" or "auc".
        group: The column that tells the groups apart, such as a dose or a strain.
        control: The group to compare with. By default the one called control, or wild type, or
            the like; else the lowest number; else the first.
        level: The chance that all the intervals hold at once.

    Raises:
        InputError: A column or the control is unknown, or a group has only one series.
    """
    level = probability(level)
    table, subject = _table_of(source, quantity)
    quantity = _column_called(table, quantity, "quantity")
    group = _column_called(table, group, "column of groups")
    if quantity == group:
        raise InputError(f"{group!r} is both the quantity and --group. Name two columns.")
    values = pd.to_numeric(table[quantity], errors="coerce").astype(float)
    if values.isna().all() and table[quantity].notna().any():
        raise InputError(f"The column {quantity!r} holds no numbers. Name another quantity.")
    faults = _faults(table, quantity, values)
    labels = table[group].astype(object).mask(faults == WERE_BLANKS)
    groups = _groups_of(labels, (faults == "").to_numpy(), control)
    samples = [values[rows] for rows in groups.members]
    _check_sizes(groups, samples, faults)

    used = pd.concat(samples)
    relative = quantity not in ADDITIVE and bool((used > 0).all())
    effect = "ratio" if relative else "difference"
    scaled, unscaled = (np.log, np.exp) if relative else (np.asarray, np.asarray)
    found = against_control([scaled(sample.to_numpy()) for sample in samples], level)
    columns = {
        "series": [len(sample) for sample in samples],
        "estimate": unscaled(found.means),
        effect: unscaled(found.means - found.means[0]),
        "lower": unscaled(found.lower),
        "upper": unscaled(found.upper),
        "p_value": found.p_values,
    }
    faults = faults.mask(groups.unlabelled & (faults == ""), f"had no {group}")
    return Contrast(
        table=with_keys(pd.DataFrame({group: groups.labels}), list(columns.items())),
        quantity=quantity,
        group=group,
        control=groups.labels[0],
        level=level,
        verdict=_verdict(quantity, groups, found.means, found.p_values, level),
        notes=(
            *_left_out(faults),
            *_untested(groups, samples, found.p_values),
            *_mixed(table.loc[used.index], group),
            *_doubtful(table.loc[used.index]),
            *(source.notes if isinstance(source, Summary) else ()),
        ),
        _details=ContrastDetails(samples, effect, subject),
    )


def _table_of(source: Any, quantity: str) -> tuple[pd.DataFrame, str]:
    """The table with a row per series, and the name of its data."""
    if isinstance(source, Fits):
        if source.sharing:
            raise InputError(
                "The series of a joint fit lean on each other, so they are no independent "
                f"replicates of {quantity}. Fit them without --share."
            )
        return source.table, batch_details(source).collection.template.name
    if isinstance(source, Summary):
        return source.table, source.data.name
    if isinstance(source, str | os.PathLike):
        return read_saved_table(source), ""
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"Cannot contrast this {type(source).__name__}. Give what fit_many or summarize "
            "returned, or its table."
        )
    return source.reset_index(drop=not any(source.index.names), allow_duplicates=True), ""


def _text(table: pd.DataFrame, column: str) -> pd.Series:
    cells = table[column] if column in table else pd.Series("", table.index)
    return cells.astype(object).where(cells.notna(), "").astype(str)


def _faults(table: pd.DataFrame, quantity: str, values: pd.Series) -> pd.Series:
    """Why each series cannot be used, in words that follow a count; "" if it can."""
    reasons = _text(table, "reason")
    flags = _text(table, "flags")
    missing = ~np.isfinite(values)
    errors = pd.to_numeric(_text(table, f"{quantity}_stderr"), errors="coerce")
    no_growth = (_text(table, "shape") == "no_growth") | flags.str.contains("no_growth")
    cases = {
        WERE_BLANKS: missing & reasons.str.startswith(BLANK),
        NOT_GROWN: missing & no_growth,
        "had no result": missing & (reasons != ""),
        f"had no {quantity}": missing,
        f"did not determine {quantity}": np.isinf(errors),
        "had an unusable fit": _text(table, "status") == "unusable",
    }
    return pd.Series(np.select(list(cases.values()), list(cases), ""), table.index, dtype=object)


def _check_sizes(groups: Groups, samples: list[pd.Series], faults: pd.Series) -> None:
    """A group that lost its series keeps its row, but one of a single series is a mistake."""
    lone = [x for x, s, size in zip(groups.labels, samples, groups.sizes) if len(s) == size == 1]
    if lone:
        raise InputError(
            f"There is only one series with {groups.name} {listing(lone)}, and one shows no "
            "scatter to judge a difference by. Add replicates, or leave it out with --where."
        )
    why = " ".join(_left_out(faults))
    if len(samples[0]) < FEWEST_SERIES:
        raise InputError(
            f"The control, {groups.name} {tidy(groups.labels[0])}, has fewer than {FEWEST_SERIES} "
            f"usable series. Choose another with --control. {why}".strip()
        )
    if all(len(sample) < FEWEST_SERIES for sample in samples[1:]):
        raise InputError(
            f"No group but the control has {FEWEST_SERIES} usable series, so there is nothing to "
            f"compare. Check --group. {why}".strip()
        )


def _verdict(
    quantity: str, groups: Groups, means: np.ndarray, p_values: np.ndarray, level: float
) -> str:
    labels = np.array(groups.labels, object)
    clear = p_values < 1 - level
    sides = {"lower": clear & (means < means[0]), "higher": clear & (means > means[0])}

    def named(chosen: Mask) -> str:
        return f"{groups.name} {listing(map(tidy, labels[chosen]))}"

    findings = [f"{side} with {named(at)}" for side, at in sides.items() if at.any()]
    against = f"Against {groups.name} {tidy(labels[0])}, {quantity}"
    if np.isnan(p_values).all():
        return f"{against} cannot be tested in any group."
    if not findings:
        tested = " that could be tested" if np.isnan(p_values[1:]).any() else ""
        return f"{against} shows no clear difference in any group{tested}."
    verdict = f"{against} is {', and '.join(findings)}."
    if (alike := p_values >= 1 - level).any():
        verdict += f" With {named(alike)}, any difference is within the scatter."
    return verdict


def _left_out(faults: pd.Series) -> Iterator[str]:
    counts = Counter(fault for fault in faults if fault)
    if counts:
        reasons = "; ".join(f"{count} {fault}" for fault, count in counts.most_common())
        sentence = f"Left out {counts.total()} of {len(faults)} series: {reasons}."
        if NOT_GROWN in counts:
            sentence += " If the treatment stopped them, this understates it: the auc counts them."
        yield sentence


def _untested(groups: Groups, samples: list[pd.Series], p_values: np.ndarray) -> Iterator[str]:
    few = np.array([len(sample) < FEWEST_SERIES for sample in samples])
    alike = np.isnan(p_values) & ~few
    alike[0] = False
    causes = {
        f"fewer than {FEWEST_SERIES} series are left": few,
        "the series show no scatter": alike,
    }
    for cause, marked in causes.items():
        if marked.any():
            labels = listing(map(tidy, np.array(groups.labels, object)[marked]))
            yield f"There is no test for {groups.name} {labels}: {cause}."


def _mixed(used: pd.DataFrame, group: str) -> Iterator[str]:
    if others := other_treatments(used, group):
        yield (
            f"Within a group, the series also differ in {listing(others)}. That can hide a "
            "difference, or pass for one. To hold it fixed, choose the series with --where."
        )


def _doubtful(used: pd.DataFrame) -> Iterator[str]:
    if count := (_text(used, "status") == "doubtful").sum():
        yield f"{count} of the fits that were used are doubtful. Read their flags."


def _column_called(table: pd.DataFrame, wanted: Any, kind: str) -> str:
    """The name of a column, given in any letter case."""
    names = [name for name in table.columns if isinstance(name, str)]
    found = matching(wanted, dict.fromkeys(names, ())) if isinstance(wanted, str) else []
    if len(found) != 1 or names.count(found[0]) > 1:
        raise unknown(kind, wanted, names)
    return found[0]


def _groups_of(column: pd.Series, usable: Mask, control: Any) -> Groups:
    name = str(column.name)
    cells = column.astype(object)
    unlabelled = (cells.isna() | (cells == "")).to_numpy(bool)
    labels = list(dict.fromkeys(cells[~unlabelled]))
    if len(labels) < 2:
        raise InputError(f"The column {name!r} does not tell groups apart. Name another --group.")
    if not np.isnan(numbers := [_number(label) for label in labels]).any():
        labels = [labels[i] for i in np.argsort(numbers)]
    rows = {label: (cells == label).to_numpy(bool) for label in labels}
    if control is None:
        first = _likely_control([x for x in labels if (rows[x] & usable).sum() > 1] or labels)
    else:
        first = _label_for(control, labels, name)
    labels = [first, *(label for label in labels if label != first)]
    members = [rows[label] & usable for label in labels]
    return Groups(name, labels, members, [int(rows[label].sum()) for label in labels], unlabelled)


def _number(label: Any) -> float:
    try:
        return float(label)
    except (TypeError, ValueError):
        return np.nan


def _likely_control(labels: list[Any]) -> Any:
    spelled = {folded(label): label for label in labels}
    return next((spelled[word] for word in CONTROLS if word in spelled), labels[0])


def _label_for(wanted: Any, labels: list[Any], name: str) -> Any:
    """The command line has only text, so 0 finds 0.0, and wt finds WT."""
    for same in (str, _number, folded):
        for label in labels:
            if same(label) == same(wanted):
                return label
    raise unknown(f"control among the groups of {name}:", wanted, labels)
