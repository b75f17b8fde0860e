"""Any source in, checked observations out. `_read` takes the steps in order.

source      a path, a stream, a frame, arrays, or data that were loaded before
Grid        the cells of a file, as text or numbers                   readers/
RawTable    the named columns of the table that is meant              detect/
Selection   that table made long, with the role of each column,       tables/, columns/, times/
            its times as numbers, and the rows to read
Collection  checked series, and a note on what was read               assembly, validation, note
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from fitpop.data.assembly import assemble
from fitpop.data.columns.curve_axis import on_curve_axis
from fitpop.data.columns.select import Selection, select
from fitpop.data.columns.terms import (
    NO_TERMS,
    ModelTerms,
    in_order_of_states,
    is_arranged,
    match_columns,
    with_loaded,
)
from fitpop.data.layouts import with_layout
from fitpop.data.observations import Collection, Data
from fitpop.data.options import LoadOptions, LoadRequest, Source, as_tuple, request_of
from fitpop.data.readers.source import open_source
from fitpop.errors import InputError, listing

__all__ = ["LoadOptions", "Source", "load", "load_many", "load_species"]

_MODELS_OF = {2: "predator_prey or competition", 3: "food_chain or glv"}  # by number of species
_MOST_SPECIES = 8  # more columns than this are wells or places, not one community


def load(
    source: Source,
    *,
    time: str | None = None,
    value: str | Sequence[str | None] | None = None,
    sigma: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    since: Any = None,
    until: Any = None,
    sheet: str | int | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    pool: bool = False,
    scale: str | None = None,
    layout: Any = None,
) -> Data:
    """Read one series, of one or more species.

    A file is taken as it was saved or downloaded, so the options are needed only to choose a
    series or to settle what the file leaves open. Names match in any letter case.

    Args:
        source: The name of a bundled dataset; the path of a text table, a workbook, JSON, Parquet
            or a zip archive; "-" for standard input; an open file; a DataFrame; a Series indexed
            by time; a pair (times, values), where values may have a column per species; or a Data.
        time: The column or row of times, or "header" if the times run across the top.
        value: The column of values, or several in the order of a model's states. Labels of rows
            serve too. None or "-" in a list stands for a species that was not observed.
        sigma: The column of known standard deviations, one for each value column.
        where: The rows to read, as in {"Country Name": "Aruba"}. A list of labels, or "*" for
            all of them, pools their rows as replicates.
        since: The first time to keep: a number, a date or a duration.
        until: The last time to keep. Among dates, a day, month or year is kept to its end.
            "peak" keeps each series up to its own peak.
        sheet: The sheet of a workbook or the file in a zip archive, by name or counting from 1.
        time_unit: The unit of time, such as "day". Dates, durations and numbers whose unit is
            known are converted to it; other numbers are taken to be in it.
        decimal: "." or ",", where the file does not show which marks its decimals.
        date_order: "dmy", "mdy" or "ymd", where the dates do not show it.
        encoding: The code page of a text file that is not Unicode, such as "cp1251".
        pool: Take all the rows that remain as replicates, whatever other columns say of them.
        scale: "log10", "log2" or "ln" if the values are logarithms, or "linear" if they are not.
            By default a heading that names its base is heeded. `frame` keeps them as they stand.
        layout: A plate's map, as a path or a DataFrame: a list of wells, or grids. Its columns
            join the table.

    Returns:
        The observations in `frame`, and in `note` a line on what was read and skipped.

    Raises:
        InputError: If a cell cannot be read, or it is not clear what is meant. The message
            names the row or the option.

    Example:
        >>> load("us_census", since=1900).frame.shape
        (11, 1)
    """
    return load_species(
        source,
        None,
        time=time,
        value=value,
        sigma=sigma,
        where=where,
        since=since,
        until=until,
        sheet=sheet,
        time_unit=time_unit,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        pool=pool,
        scale=scale,
        layout=layout,
    )


def load_species(
    source: Source,
    species: int | None,
    terms: ModelTerms = NO_TERMS,
    /,
    **options: Unpack[LoadOptions],
) -> Data:
    """Read one series for a model of so many species, or of any number, and with these terms."""
    request = request_of(options)
    fits = isinstance(source, Data) and source.frame.shape[1] <= (species or source.frame.shape[1])
    as_it_is = fits and request.layout is None and request == LoadRequest()
    if isinstance(source, Data) and as_it_is and is_arranged(source, terms):
        return source
    collection = _read(source, request, species, (), terms)
    if collection.reasons:
        raise InputError(collection.reasons[0])
    return replace(collection.series(0), name=collection.template.name)


def load_many(
    source: Source | Collection,
    by: str | Sequence[str],
    also: Sequence[Any] = (),
    terms: ModelTerms = NO_TERMS,
    /,
    **options: Unpack[LoadOptions],
) -> Collection:
    """Read many series: by key columns, or under a new name over the columns or rows.

    Those of `also` that exist, such as blanks, are read even if the options choose others.
    """
    if isinstance(source, Collection):
        return source
    keys = as_tuple(by)
    if not keys or not all(isinstance(key, str | int) and key != "" for key in keys):
        raise InputError("--by needs the name of a column that tells the series apart.")
    return _read(source, replace(request_of(options), also=as_tuple(also)), None, keys, terms)


def _read(
    source: Any, request: LoadRequest, species: int | None, by: tuple[Any, ...], terms: ModelTerms
) -> Collection:
    """The series of a source, for a model of so many species. With no `by`, there is one."""
    loaded = source if isinstance(source, Data) else None
    if loaded:
        terms = with_loaded(terms, loaded)
    opened = open_source(source, request)
    # A layout comes first, since a model may take its columns as inputs.
    table, joined = with_layout(opened.table, opened.request, by)
    match = match_columns(table, opened.request, terms, by)

    expected = species
    if species and terms.readings and not match.request.value:
        expected = len(terms.readings)
    chosen = select(match.table, match.request, expected, by, loaded, joined, match.inputs)
    if loaded and not match.numbered:
        chosen = replace(chosen, timed=loaded.timed)
    chosen = in_order_of_states(chosen, terms)
    if terms.curve and chosen.inputs:
        chosen = on_curve_axis(chosen, match, terms)
    if species is not None and len(chosen.roles.species) > species:
        raise _too_many(chosen, species)
    return assemble(opened, chosen, terms, loaded)


def _too_many(chosen: Selection, species: int) -> InputError:
    choices = [name or "-" for name in chosen.roles.species]
    count = len(choices)
    each = " Or take each with --by series." if species == 1 and not chosen.keys else ""
    models = ""
    if count <= _MOST_SPECIES:
        models = f"\nOr use a model of {count} species, such as {_MODELS_OF.get(count, 'glv')}."
    return InputError(
        f"There are {count} series of values, and the model describes {species}. "
        f"Choose with --value from: {listing(choices)}.{each}{models}"
    )
