"""What there is to choose from: the bundled datasets, the models, and one model in full."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fitpop._text import exact
from fitpop.data.datasets import Dataset
from fitpop.output.render.blocks import Block, Equations, Heading, Paragraph, Table, table_of
from fitpop.output.render.export import Record, Sheet, View

if TYPE_CHECKING:
    from fitpop.models.base import Model

DATASET_FACTS = ("name", "title", "unit", "time_unit", "origin")
DOMAINS = {"positive": "above 0", "nonnegative": "0 or more", "real": "any sign"}
RELATIONS = {
    "interior": "It contains {}.",
    "boundary": "It contains {}.",
    "limit": "It has {} as a limit.",
    "twin": "It can draw the same curves as {}.",
}


def _describe_datasets(datasets: Sequence[Dataset]) -> list[Block]:
    return [
        Table(("dataset", "content", "unit"), [(d.name, d.title, d.unit) for d in datasets], "<<<"),
        Table(("dataset", "origin"), [(d.name, d.origin) for d in datasets], "<<"),
        Paragraph(f"A name goes wherever a file does: fitpop compare {datasets[0].name}"),
    ]


def _datasets_sheet(datasets: Sequence[Dataset]) -> Sheet:
    return Sheet(DATASET_FACTS, [[getattr(d, fact) for fact in DATASET_FACTS] for d in datasets])


def _datasets_record(datasets: Sequence[Dataset]) -> Record:
    return {"datasets": _datasets_sheet(datasets).records()}


def _describe_models(models: Sequence["Model"]) -> list[Block]:
    single = [(m.name, m.summary) for m in models if len(m.states) == 1]
    several = [(m.name, m.summary) for m in models if len(m.states) > 1]
    return [
        Table(("one species", "describes"), single, "<<"),
        Table(("several species", "describes"), several, "<<"),
        Paragraph("For a model's equations and parameters: fitpop models NAME"),
        Paragraph('Your own equations go wherever a name does: "dN/dt = r*N*(1 - N/K) - h"'),
    ]


def _models_sheet(models: Sequence["Model"]) -> Sheet:
    rows = [
        (m.name, " ".join(m.states), " ".join(m.names), "; ".join(m.equations), m.summary)
        for m in models
    ]
    return Sheet(("name", "states", "parameters", "equations", "summary"), rows)


def _models_record(models: Sequence["Model"]) -> Record:
    return {"models": [_model_record(model) for model in models]}


def _describe_model(model: "Model") -> list[Block]:
    parameters = {
        "parameter": model.names,
        "meaning": ["" if model.custom else p.meaning for p in model.parameters],
        "in a fit": [
            f"held at {exact(p.default)} unless asked"
            if p.default is not None
            else DOMAINS[
                "real" if model.signs_assumed and p.name not in model.initials else p.domain
            ]
            for p in model.parameters
        ],
    }
    derived = [(quantity.name, quantity.meaning) for quantity in model.derived]
    facts = [f"Also called {alias}." for alias in model.aliases]
    facts += [RELATIONS[relative.kind].format(relative.name) for relative in model.relatives]
    blocks: list[Block] = [
        Heading("Typed equations" if model.custom else f"{model.name}: {model.summary}"),
        Equations(model.equations),
    ]
    if model.parameters:
        blocks.append(table_of(parameters, text=list(parameters)))
    if derived:
        blocks.append(Table(("derived", "meaning"), derived, "<<"))
    return [*blocks, Paragraph(" ".join(facts))]


def _model_sheet(model: "Model") -> Sheet:
    rows = [(p.name, p.meaning, p.domain, p.default) for p in model.parameters]
    return Sheet(("name", "meaning", "domain", "default"), rows)


def _model_record(model: "Model") -> Record:
    facts = ("name", "aliases", "summary", "equations", "states")
    return {
        **{fact: getattr(model, fact) for fact in facts},
        "parameters": _model_sheet(model).records(),
        "derived": [{"name": d.name, "meaning": d.meaning} for d in model.derived],
    }


DATASETS = View("datasets", _describe_datasets, _datasets_record, _datasets_sheet)
MODELS = View("models", _describe_models, _models_record, _models_sheet)
MODEL = View("model", _describe_model, _model_record, _model_sheet)
