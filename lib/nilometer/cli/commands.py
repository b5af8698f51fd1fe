"""One function for each command. Each returns the exit status."""

import json
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

import nilometer as nm
from nilometer._checks import real
from nilometer._progress import progress
from nilometer.cli.fitting import fit_file, reader_options
from nilometer.cli.output import check_outputs, write_csv, write_figure
from nilometer.kalman.observations import label
from nilometer.pipeline.results import plain_data
from nilometer.project import lay_out
from nilometer.volatility.exact_fit import ExactFit
from nilometer.volatility.qml import QMLFit


def _facts(result: Any) -> dict[str, Any]:
    names = ("n", "params", "stderr", "loglik", "aic", "bic", "converged", "notes")
    return {"model": str(result.model)} | {name: getattr(result, name) for name in names}


def _print_json(content: dict[str, Any]) -> None:
    print(json.dumps(plain_data(content), indent=1))


def fit(options: Namespace) -> int:
    check_outputs([options.file], options.csv, options.plot)
    result: Any = fit_file(options)
    forecast = table = None
    heading = "Forecasts, with 90% limits"
    if options.forecast:
        forecast = table = result.forecast(options.forecast)
        if isinstance(result, QMLFit):
            table = result.forecast_volatility(options.forecast)
            heading = "Forecasts of the standard deviation, with 90% limits"
        elif isinstance(result, ExactFit):
            table = forecast.add_prefix("variance_")
        elif isinstance(forecast, pd.DataFrame):
            heading = "Forecasts of the mean, with 90% limits for that mean"
        else:
            table = forecast.observation.to_frame(0.9).join(
                getattr(forecast, "probabilities", pd.DataFrame()).add_prefix("regime")
            )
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
