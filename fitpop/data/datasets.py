"""The datasets that ship with fitpop. Listing them imports neither pandas nor NumPy."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

CATALOGUE = "datasets.toml"


@dataclass(frozen=True)
class Dataset:
    """A bundled table: what it holds, where it comes from, and its CSV file."""

    name: str
    title: str
    unit: str
    time_unit: str
    origin: str
    path: Path


def bundled_datasets() -> dict[str, Dataset]:
    """The bundled datasets by name."""
    package = Path(__file__).resolve().parents[1]
    # Beside an installed package, a folder called datasets is somebody else's.
    in_checkout = (package.parent / "datasets" / CATALOGUE).is_file()
    folder = (package.parent if in_checkout else package) / "datasets"
    catalogue = tomllib.loads((folder / CATALOGUE).read_text(encoding="utf-8"))
    return {
        name: Dataset(name=name, path=folder / f"{name}.csv", **facts)
        for name, facts in catalogue.items()
    }
