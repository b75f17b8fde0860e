"""The commands `forecast` and `backtest`."""

import fitpop
from fitpop.cli.inputs import data_source, kept_fit, with_blanks
from fitpop.cli.outputs import plan_delivery
from fitpop.cli.parser import Request
from fitpop.cli.progress import stage
from fitpop.cli.terminal import note
from fitpop.output.dispatch import view_of
from fitpop.spelling import options


def forecast(request: Request) -> None:
    from fitpop.analysis.forecast.risk import thresholds_of
    from fitpop.output.summaries.chances import chances_of

    delivery = plan_delivery(request)
    asked = request.pick(options.FORECASTING, options.JOBS)
    sizes = {side: asked.pop(side) for side in ("below", "above") if side in asked}
    source, reading = with_blanks(request, kept_fit(request) or request.subject)
    result = fitpop.forecast(source, progress=stage("Forecasting"), **asked, **reading)
    chances = chances_of(result, thresholds_of(sizes.get("below"), sizes.get("above")))
    note(result.data.note)
    delivery.draw(result, **sizes)
    delivery.write(view_of(result), result, chances, warnings=result.notes)


def backtest(request: Request) -> None:
    delivery = plan_delivery(request)
    asked = request.pick(options.MODELS, options.HORIZON, options.LEVEL, options.JOBS)
    source, reading = with_blanks(request, data_source(request))
    result = fitpop.backtest(source, progress=stage("Backtesting"), **asked, **reading)
    note(result.data.note)
    delivery.draw(result)
    delivery.write(view_of(result), result, warnings=result.notes)
