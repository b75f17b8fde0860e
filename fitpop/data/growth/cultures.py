"""Whether series are readings of cultures, where they lie on a plate, and their shapes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from string import ascii_uppercase, digits

import numpy as np
import pandas as pd

from fitpop._typing import Mask
from fitpop.data.growth.classify import Shapes, peak_times
from fitpop.data.growth.readings import readings_of
from fitpop.data.observations import Collection, Data, in_populations
from fitpop.data.scales import BASES, LINEAR, populations
from fitpop.data.tables.wells import ROW_LETTERS, well_name
from fitpop.data.times.convert import are_calendar_years

# Of the largest plate that is laid out as one: its curves can just be told apart on a page.
ROWS = 16
COLUMNS = 24
FEWEST_WELLS = 6  # the smallest plate; fewer such keys are probably just names
OF_CULTURES = re.compile(
    r"(?<![a-z])(wells?|od|absorbance|optical density)(?![a-z])", re.IGNORECASE
)
# Once the blank is off, readings have no size to judge drift by, and the plate's largest serves.
DRIFT_OF_A_PLATE = 0.02
CLOUDIEST = 2.0  # no well's medium reads more than this many times the blank, or the clearest well
SURVEY_UNITS = ("week", "month", "year")  # no culture is timed in these


def plate_places(keys: pd.DataFrame) -> list[tuple[int, int]] | None:
    """The row and column of each series, if their keys are the wells of one plate."""
    if not FEWEST_WELLS <= len(keys) <= ROWS * COLUMNS:
        return None
    for _, column in keys.items():
        wells = [well for well in map(well_name, column) if well]
        if len(set(wells)) == len(keys):
            parts = [(well.rstrip(digits), well.lstrip(ascii_uppercase)) for well in wells]
            places = [(ROW_LETTERS.index(row), int(number) - 1) for row, number in parts]
            if max(row for row, _ in places) < ROWS and max(n for _, n in places) < COLUMNS:
                return places
    return None


def as_collection(data: Data) -> Collection:
    """One series as a collection, with its name for a key."""
    return Collection(
        keys=pd.DataFrame({"series": [data.name]}),
        offsets=np.array([0, len(data.frame)]),
        times=data.frame.index.to_numpy(float),
        values=data.frame.to_numpy(float),
        sigma=None,
        template=replace(data, frame=data.frame.iloc[:0], sigma=None),
    )


def as_populations(collection: Collection) -> Collection:
    """With sizes in place of their logarithms."""
    template = collection.template
    if template.scale == LINEAR:
        return collection
    values = populations(collection.values, template.scale)
    return replace(collection, values=values, sigma=None, template=in_populations(template))


def are_surveys(collection: Collection) -> bool:
    """Whether the series are timed as a census is, whatever their sites may be called."""
    unit = collection.template.time_unit
    return unit in SURVEY_UNITS or (not unit and are_calendar_years(collection.times))


def are_cultures(collection: Collection, baseline: float) -> bool:
    """Whether the series have a background, or are named as wells or optical densities."""
    if are_surveys(collection):
        return False
    template = collection.template
    columns = [str(name) for name in template.frame.columns]
    headings = " ".join([*map(str, collection.keys.columns), *columns, template.unit])
    return bool(
        baseline
        or OF_CULTURES.search(headings)
        or all(map(_is_lone_well, columns))
        or (len(collection) == 1 and _is_lone_well(collection.label(0)))
        or plate_places(collection.keys)
    )


def _is_lone_well(name: str) -> bool:
    """Only of a plate of 96, as N1 and P2 name populations too."""
    return bool(well_name(name)) and "A" <= name[0] <= "H"


def drift_of_plate(collection: Collection, baseline: float) -> float:
    """How far an empty well may drift, among wells from which the blank has been taken; else 0."""
    values = as_populations(collection).values[:, 0]
    blanked = not baseline and (values <= 0).any() and np.nansum(values % 1)
    if blanked and len(collection) > 1 and are_cultures(collection, baseline):
        return DRIFT_OF_A_PLATE * float(np.nanmax(values))
    return 0.0


def shapes_of(
    collection: Collection, baseline: float, only: Mask | None = None, floor: float = 0.0
) -> Iterator[Shapes]:
    """The series of one species in blocks, less those that have a reason not to be used."""
    if only is not None and not only.any():
        return
    if collection.template.scale in BASES:
        collection = as_populations(collection)
    owners = np.repeat(np.arange(len(collection)), np.diff(collection.offsets))
    values = collection.values[:, 0]
    if collection.reasons:
        values = np.where(np.isin(owners, list(collection.reasons)), np.nan, values)
    if only is not None:
        values = np.where(only[owners], values, np.nan)
    wells = are_cultures(collection, baseline)
    clearest = baseline or np.nanmin(values, initial=np.inf)
    medium = CLOUDIEST * clearest if clearest > 0 else np.inf
    for readings in readings_of(owners, collection.times, values, baseline):
        yield Shapes(readings, wells, floor, medium)


def before_peaks(collection: Collection) -> Mask:
    """The rows of a collection of one species that lie no later than the peak of their series."""
    ends = np.full(len(collection), np.inf)
    with np.errstate(all="ignore"):
        for shapes in shapes_of(collection, 0.0):
            ends[shapes.readings.positions] = peak_times(shapes)
    return collection.times <= np.repeat(ends, np.diff(collection.offsets))
