"""The commands `datasets` and `models`. Neither imports pandas or lmfit."""

from fitpop.cli.outputs import plan_delivery
from fitpop.cli.parser import Request
from fitpop.data.datasets import bundled_datasets
from fitpop.output.summaries import catalog as listings


def datasets(request: Request) -> None:
    plan_delivery(request).write(listings.DATASETS, list(bundled_datasets().values()))


def models(request: Request) -> None:
    from fitpop.models.registry import BUILT_IN, find_model

    delivery = plan_delivery(request)
    if request.subject:
        delivery.write(listings.MODEL, find_model(request.subject))
    else:
        delivery.write(listings.MODELS, list(BUILT_IN.values()))
