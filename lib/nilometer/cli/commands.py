"""One function for each command. Each returns the exit status."""

import json
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

import nilometer as nm
from nilometer._checks import real
from nilometer._progress import progress
from nilometer.cli.fitting import model_and_data, reader_options
from nilometer.cli.output import check_outputs, write_csv, write_figure
from nilometer.pipeline.results import plain_data
from nilometer.project import lay_out
from nilometer.timeaxis import label
from nilometer.volatility.exact_fit import ExactFit
from nilometer.volatility.qml import QMLFit


def _facts(result: Any) -> dict[str, Any]:
    names = ("n", "params", "stderr", "loglik", "aic", "bic", "converged", "notes")
    return {"model": str(result.model)} | {name: getattr(result, name) for name in names}


def _print_json(content: dict[str, Any]) -> None:
    print(json.dumps(plain_data(content), indent=1))


def fit(options: Namespace) -> int:
    check_outputs([options.file], options.csv, options.plot)
    result: Any = nm.fit(*model_and_data(options), fixed=dict(options.fix))
    forecast = table = None
    if options.forecast:
        forecast, table, heading = _forecast(result, options.forecast)
    if options.csv:
        paths = result.to_frame()
        paths = paths.set_axis(_distinct(paths.columns), axis=1)
        write_csv(
            paths if table is None else pd.concat((paths, table.add_prefix("forecast_"))),
            options.csv,
        )
    if options.plot:
        write_figure(
            result.plot(forecast), options.plot, options.file.name + ", in logs" * options.log
        )
    if options.json:
        facts = _facts(result)
        if len(coefficients := getattr(result, "coefficients", ())):
            facts["coefficients"] = coefficients
        _print_json(facts if table is None else facts | {"forecast": table.rename(index=label)})
    else:
        print(result.summary())
        if table is not None:
            print(
                f"\n{heading}\n" + table.rename_axis(None).to_string(float_format="{:.6g}".format)
            )
    return 0


def _forecast(result: Any, steps: int) -> tuple[Any, pd.DataFrame, str]:
    """The forecast to draw; a table of the data ahead, with the model's own view; and its heading."""
    ahead = result.predict(steps)
    table, heading = ahead.to_frame(0.9), "Forecasts, with 90% limits"
    if isinstance(result, QMLFit | ExactFit):
        if isinstance(result, ExactFit):
            table, what = result.forecast(steps).add_prefix("variance_"), "variance"
        else:
            table, what = result.forecast_volatility(steps), "standard deviation"
        risk = {f"value_at_risk_{x}": ahead.value_at_risk(x / 100).iloc[:, 0] for x in (95, 99)}
        heading = f"Forecasts of the {what}, with 90% limits, and the value at risk"
        return result.forecast(steps), table.assign(**risk), heading
    if isinstance(result.model, nm.NonGaussian):
        table, heading = (
            result.forecast(steps).join(table, rsuffix="_"),
            "Forecasts of the mean and then of the data, with 90% limits",
        )
    elif isinstance(result.model, nm.MarkovSwitching):
        table = table.join(result.forecast(steps).probabilities.add_prefix("regime"))
    return ahead, table, heading


def backtest(options: Namespace) -> int:
    check_outputs([options.file], options.csv, options.plot)
    first = int(options.first) if (options.first or "").isdecimal() else options.first
    result = nm.backtest(
        *model_and_data(options),
        options.steps,
        first=first,
        every=options.every,
        refit=options.refit,
        window=options.window,
        level=options.level,
        fixed=dict(options.fix),
    )
    if options.csv:
        write_csv(result.to_frame().set_index("origin"), options.csv)
    if options.plot:
        write_figure(result.plot(), options.plot, options.file.name + ", in logs" * options.log)
    if options.json:
        errors = result.errors.reset_index().to_dict("records")
        _print_json(
            {
                "model": str(result.model),
                "level": result.level,
                "errors": errors,
                "notes": result.notes,
            }
        )
    else:
        print(result.summary())
    return 0


def _distinct(names: pd.Index) -> list[str]:
    """A user's column may be called "level" too."""
    return [name + "_" * list(names[:i]).count(name) for i, name in enumerate(names)]


def natural_rate(options: Namespace) -> int:
    check_outputs([options.file], options.csv, options.plot)
    inputs = nm.read_table(options.file, **reader_options(options))
    keywords = {name: getattr(options, name) for name in ("start", "end", "lambda_g", "lambda_z")}
    result = nm.macro.natural_rate(inputs, options.model, **keywords)
    if options.csv:
        write_csv(result.to_frame(), options.csv)
    if options.plot:
        write_figure(result.plot(), options.plot, options.file.name)
    if options.json:
        _print_json(
            _facts(result.stages[2]) | {"lambda_g": result.lambda_g, "lambda_z": result.lambda_z}
        )
    else:
        print(result.summary())
    return 0


def check(options: Namespace) -> int:
    from nilometer.checker.grading import check_file, grade_table

    files = []
    for path in options.files:
        inside = sorted(x for x in path.glob("*") if x.suffix.lower() in (".py", ".ipynb"))
        files += inside or [path]
    check_outputs(files, options.csv)
    seconds = real(options.timeout, "--timeout", 0)
    # Compile outside anyone's time.
    nm.volatility.exact_filter(nm.volatility.SV(1.0, 0.5, 0.5), [1.0])
    nm.volatility.SV(1.0, 0.5, 0.5).simulate(2)
    pool = ThreadPoolExecutor(options.jobs)
    try:
        pending = [pool.submit(check_file, file, seconds) for file in files]
        reports = [job.result() for job in progress(pending, "Checking")]
    finally:
        pool.shutdown(cancel_futures=True)
    if options.csv:
        write_csv(grade_table(reports), options.csv)
    print(*reports, sep="\n")
    return 0 if all(report.passed for report in reports) else 1


def init(options: Namespace) -> int:
    written, removed, kept = lay_out(options.folder, options.upgrade)
    if options.upgrade:
        print(f"Wrote {len(written)} file(s), and removed {len(removed)} that are no longer used.")
        for name, beside in kept.items():
            print(f"Kept your {name}." + f" This release's version is {beside}." * bool(beside))
    elif kept:
        names = ", ".join(list(kept)[:5]) + ", …" * (len(kept) > 5)
        print(f"Kept {len(kept)} existing file(s) as they are: {names}")
        print("To renew those that you have not changed, add --upgrade.")
    print(f"The project is in {options.folder}. There, run: snakemake --cores 4")
    return 0
