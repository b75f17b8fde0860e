"""The commands `forecast` and `backtest`."""

import fitpop
from fitpop.cli import options
from fitpop.cli.delivery import plan_delivery
from fitpop.cli.parser import Request
from fitpop.cli.sources import data_options, data_source, kept_fit
from fitpop.cli.terminal import note, progress_bar


def forecast(request: Request) -> None:
    from fitpop.output import forecasts

    delivery, asked = plan_delivery(request), request.pick(options.FORECASTING, options.BLANKS)
    sizes = {side: asked.pop(side) for side in ("below", "above") if side in asked}
    source = kept_fit(request) or request.subject
    with progress_bar("Forecasting") as progress:
        result = fitpop.forecast(source, progress=progress, **asked, **data_options(request))
    chances = [
        forecasts.Chance(side, size, result.chance(**{side: size})) for side, size in sizes.items()
    ]
    note(result.data.note)
    delivery.draw(result)
    delivery.write(forecasts.VIEW, result, chances, warnings=result.notes)


def backtest(request: Request) -> None:
    from fitpop.output import backtests

    delivery = plan_delivery(request)
    asked = request.pick(options.MODELS, options.HORIZON, options.LEVEL, options.BLANKS)
    with progress_bar("Backtesting") as progress:
        result = fitpop.backtest(
            data_source(request), progress=progress, **asked, **data_options(request)
        )
    note(result.data.note)
    delivery.draw(result)
    delivery.write(backtests.VIEW, result, warnings=result.notes)
