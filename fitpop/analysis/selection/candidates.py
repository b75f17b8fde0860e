"""What a comparison compares: models, each with settings that give them the same observations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fitpop._validation import choice
from fitpop.data.observations import Data
from fitpop.errors import InputError, listing, unknown
from fitpop.fitting.binding import model_for
from fitpop.fitting.error_models.registry import ERROR_MODELS
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.options import FitOptions, read_settings
from fitpop.fitting.problem.parameters import parameters_of, restrict
from fitpop.fitting.results.fit import Fit, details
from fitpop.fitting.results.fits import Fits
from fitpop.models.base import Model
from fitpop.models.registry import USUAL

# What `error` may be in a comparison, beside the name of one error model.
SEVERAL_ERRORS = {"both": ("observation", "process"), "all": tuple(ERROR_MODELS)}

# By label, what was fitted to one series or to many. An entry that failed on the one has no Fit.
Fitted = Mapping[str, Fit | Fits]


@dataclass(frozen=True, eq=False)
class Entry:
    """One row of a comparison. `fit` is there if it need not be fitted again."""

    label: str
    model: Model
    settings: Settings
    data: Data
    fit: Fit | None = None

    @property
    def kind(self) -> tuple[Any, ...]:
        """Entries of one kind minimise the same sum of squares."""
        own = self.settings
        sigma = None if self.data.sigma is None else self.data.sigma.to_numpy().tobytes()
        return own.noise, own.noise_level, own.error, own.initial, own.baseline, own.t0, sigma


def specs_of(models: Sequence[str | Model] | str | Model | None) -> list[str | Model]:
    """The models that were named, if any were."""
    if models is None:
        return []
    specs = [models] if isinstance(models, str | Model) else list(models)
    if not specs:
        raise InputError(
            "There are no models to compare. Name some with --models, or leave it out."
        )
    return specs


def entries_for(
    data: Data, models: Sequence[str | Model] | None, options: FitOptions
) -> list[Entry]:
    """An entry for each model, under each error model that `error` stands for."""
    species = data.frame.shape[1]
    error = choice("error", options.get("error", "observation"), (*ERROR_MODELS, *SEVERAL_ERRORS))
    if error == "all":  # the one noise that all can take, so that only the error model differs
        options = {**options, "noise": options.get("noise") or "lognormal"}
    errors = SEVERAL_ERRORS.get(error, (error,))
    variants = [read_settings({**options, "error": error}, data) for error in errors]
    if models is None and species not in USUAL:
        raise InputError(
            f"There are {species} value columns: {listing(data.frame.columns)}. Choose with "
            "--value, go over them with --by, or use --models glv if they interact."
        )
    specs = specs_of(USUAL[species] if models is None else models)
    found = [model_for(spec, data, variants[0].named) for spec in specs]
    # Two functions may share a name, but a built-in or typed model that is given twice counts once.
    found = list({model.name if model.equations else id(model): model for model in found}.values())
    known = {p.name for model in found for each in variants for p in parameters_of(model, each)}
    for name in variants[0].named:
        if name not in known:
            raise unknown("parameter of these models:", name, sorted(known))
    return _conditioned(
        _labelled(
            [Entry(m.name, m, restrict(settings, m), data) for m in found for settings in variants]
        )
    )


def entries_of(fits: list[Any], labels: list[Any] | None) -> tuple[Data, list[Entry]]:
    """The data that these fits share, and an entry for each. Unfair comparisons are refused."""
    if not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("Give either fits or a source, not a mixture of them.")
    if any(details(fit).shared for fit in fits):
        raise InputError("One series of a joint fit has no criteria of its own. See Fits.sharing.")
    data = fits[0].data
    if not all(_observations(fit.data) == _observations(data) for fit in fits):
        raise InputError(
            "These fits are of different observations, so their criteria cannot be compared. Fit "
            "every model to the same rows and columns."
        )
    if len({details(fit).settings.noise_model.counts for fit in fits}) > 1:
        raise InputError(
            "Count noise gives probabilities and continuous noise densities, so their criteria "
            "cannot be compared. Use one kind of --noise throughout."
        )
    entries = [
        Entry(fit.model, details(fit).model, details(fit).settings, fit.data, fit) for fit in fits
    ]
    if labels is None:
        return data, _conditioned(_labelled(entries))
    return data, _conditioned([replace(e, label=str(label)) for e, label in zip(entries, labels)])


def _observations(data: Data) -> list[tuple[float, ...]]:
    rows = data.frame.fillna(float("inf")).itertuples(name=None)
    return sorted(rows)


def _labelled(entries: list[Entry]) -> list[Entry]:
    """With labels that say how entries of one model differ."""
    labels: list[str] = []
    for entry in entries:
        alike = [other.settings for other in entries if other.label == entry.label]
        notes = [
            wording.format(getattr(entry.settings, option).replace("_", "-"))
            for option, wording in (
                ("noise", "{}"),
                ("error", "{} error"),
                ("initial", "initial {}"),
            )
            if len({getattr(settings, option) for settings in alike}) > 1
        ]
        if entry.data.sigma is not None and any(o.data.sigma is None for o in entries):
            notes.append("known sigma")
        if entry.settings.fix and any(settings.fix != entry.settings.fix for settings in alike):
            notes.append(f"{', '.join(entry.settings.fix)} held")
        label = f"{entry.label} ({', '.join(notes)})" if notes else entry.label
        labels.append(f"{label} #{len(labels) + 1}" if label in labels else label)
    return [replace(entry, label=label) for entry, label in zip(entries, labels)]


def _conditioned(entries: list[Entry]) -> list[Entry]:
    """Beside a fit that takes the first observation as given, no fit may count it."""
    mixed = len({entry.settings.initial for entry in entries}) > 1
    if not mixed and not any(entry.settings.skips_first for entry in entries):
        return entries
    return [
        entry
        if entry.settings.skips_first
        else replace(entry, settings=replace(entry.settings, conditioned=True), fit=None)
        for entry in entries
    ]
