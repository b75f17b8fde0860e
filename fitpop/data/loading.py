"""Any source in, checked observations out."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fitpop.data.bundled import bundled_datasets
from fitpop.data.dates import to_times
from fitpop.data.observations import Collection, Data, select_rows
from fitpop.data.options import LoadOptions, Source
from fitpop.errors import InputError, listing, unknown

__all__ = ["LoadOptions", "Source", "load", "load_many", "load_species"]


def _table(source: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
    if isinstance(source, str | Path):
        if dataset := bundled_datasets().get(str(source)):
            facts = {k: getattr(dataset, k) for k in ("name", "unit", "time_unit", "origin")}
            return pd.read_csv(dataset.path), facts
        if not Path(source).is_file():
            raise unknown("dataset or file", source, bundled_datasets())
        return pd.read_csv(source), {"name": Path(source).stem, "path": Path(source)}
    if isinstance(source, pd.Series):
        return source.reset_index(), {}
    if isinstance(source, pd.DataFrame):
        return (source.reset_index() if source.index.name else source), {}
    table = pd.DataFrame(np.column_stack(source))
    count = table.shape[1] - 1
    table.columns = ["time", *(["value"] if count == 1 else [f"value{i+1}" for i in range(count)])]
    return table, {}


def _names(given: Any) -> list[str]:
    return [] if not given else [given] if isinstance(given, str) else list(given)


def load(source: Source, **options: Unpack[LoadOptions]) -> Data:
    """Read one series."""
    if isinstance(source, Data):
        data = source
    else:
        table, facts = _table(source)
        for key, wanted in (options.get("where") or {}).items():
            table = table[table[key] == wanted].drop(columns=key)
        table = table.set_index(options.get("time") or table.columns[0]).rename_axis("time")
        table = table.sort_index(kind="stable").astype(float)
        table.index = table.index.astype(float)
        errors = _names(options.get("sigma"))
        frame = table[_names(options.get("value")) or table.columns.drop(errors)]
        sigma = table[errors].set_axis(frame.columns, axis=1) if errors else None
        data = Data(frame, sigma, note=f"Read {len(frame)} rows.", **facts)
        data = select_rows(data, frame.notna().any(axis=1).to_numpy())
    if options.get("since") is not None:
        data = select_rows(data, data.frame.index >= to_times(data, options["since"])[0])
    if options.get("until") is not None:
        data = select_rows(data, data.frame.index <= to_times(data, options["until"])[0])
    return replace(data, time_unit=options.get("time_unit") or data.time_unit)


def load_species(source: Source, species: int | None, **options: Unpack[LoadOptions]) -> Data:
    """Read one series for a model of so many species."""
    data = load(source, **options)
    if species is not None and data.frame.shape[1] > species:
        raise InputError(f"Choose with --value from: {listing(data.frame.columns)}.")
    return data


def load_many(source: Source, by: str | list[str], **options: Unpack[LoadOptions]) -> Collection:
    """Read many series."""
    table, _ = _table(source)
    codes = table.groupby(by, sort=False).ngroup().to_numpy()
    rest = table.drop(columns=by)
    times = rest.pop(options.get("time") or rest.columns[0]).to_numpy(float)
    rest = rest[_names(options.get("value")) or rest.columns]
    order = np.lexsort((times, codes))
    keys = table[_names(by)].drop_duplicates().reset_index(drop=True)
    offsets = np.concatenate([[0], np.cumsum(np.bincount(codes))])
    template = Data(rest.iloc[:0].astype(float).rename_axis("time"))
    return Collection(keys, offsets, times[order], rest.to_numpy(float)[order], None, template)
