"""The commands and their options. Heavy imports wait until a command runs."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import restorsim
from restorsim.cli.waiting import status_shown
from restorsim.shell import run_command

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Feeder = Annotated[
    str, typer.Argument(help="A bundled name, a feeder.yaml, or a .dss, pandapower .json or MATPOWER .m file.")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as clpu.peak=1.5.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the results. Default: under runs/.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")]
Report = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html in that folder.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Run again what is stored as failed.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
_READING = "reading the model"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(restorsim.__version__)
        raise typer.Exit


def _print_result(result: Any, folder: Path, as_json: bool, describe: Callable[[Any, Path], str]) -> None:
    from restorsim.records.files import to_json

    print(to_json(result.summary | {"folder": str(folder)}) if as_json else describe(result, folder), end="")


def _exit_with_no_run(errors_file: Path) -> None:
    print(f"restorsim: no run finished. Their errors are in {errors_file}.", file=sys.stderr)
    raise typer.Exit(1)


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Study how a distribution grid is restored after faults, with every step verified in AC."""


@app.command()
def run(
    scenario: Annotated[
        str,
        typer.Argument(
            help="A bundled name or a YAML file; for --trial or --failure, a campaign or a folder of results."
        ),
    ],
    strategy: Annotated[str | None, typer.Option(metavar="NAME", help="Instead of the scenario's.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Instead of the scenario's.")] = None,
    trial: Annotated[int | None, typer.Option(metavar="N", help="Which draw of the seed, from 0.")] = None,
    failure: Annotated[str | None, typer.Option(metavar="NAME", help="The element that fails in a study.")] = None,
    point: Annotated[int | None, typer.Option(metavar="N", help="Which point of a folder's sweep, from 1.")] = None,
    overrides: Overrides = None,
    out: Out = None,
    overwrite: Overwrite = False,
    report: Report = True,
    json: Json = False,
) -> None:
    """Play out one outage and write its folder."""
    from restorsim.api.running import play
    from restorsim.cli.account import describe_run
    from restorsim.records.files import fresh_folder
    from restorsim.scenario.document import parse_overrides

    values = parse_overrides(overrides or [])
    # Whatever a user's controller prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr if json else sys.stdout), status_shown(_READING):
        result, folder, network = play(
            scenario, strategy, seed, trial, values, out or fresh_folder, overwrite, report, failure, point
        )
    assert folder
    _print_result(result, folder, json, lambda run, folder: describe_run(run, folder, network))


@contextlib.contextmanager
def _resumable(folder: Path) -> Iterator[Callable[[int, int, int], None]]:
    from restorsim.cli.progress import progress_shown
    from restorsim.records.replacing import FileInUseError

    try:
        with contextlib.redirect_stdout(sys.stderr), progress_shown() as progress:
            yield progress
    except FileInUseError as error:
        raise FileInUseError(f"{error} Finished trials are kept; the same command resumes.") from error
    except KeyboardInterrupt:
        print(f"Stopped. Finished trials are kept in {folder}; the same command resumes.", file=sys.stderr)
        raise typer.Exit(1) from None


@app.command()
def campaign(
    campaign: Annotated[str, typer.Argument(help="A bundled name or a YAML file.")],
    trials: Annotated[int | None, typer.Option(metavar="N", help="Instead of the campaign's. More extends it.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    out: Out = None,
    retry_failed: RetryFailed = False,
    report: Report = True,
    json: Json = False,
) -> None:
    """Compare strategies over many random trials. The same command resumes."""
    from restorsim.cli.comparison import describe_campaign
    from restorsim.records.files import default_folder
    from restorsim.scenario.document import parse_overrides

    values = parse_overrides(overrides or [])
    folder = out or default_folder(Path(campaign).stem)
    executor: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "retry_failed": retry_failed}
    with _resumable(folder) as progress:
        result = restorsim.campaign(
            campaign, trials=trials, overrides=values, out=folder, progress=progress, report=report, **executor
        )
    _print_result(result, folder, json, describe_campaign)
    if result.summary["failed"] == len(result.trials):
        _exit_with_no_run(folder / "trials.csv")


@app.command()
def benchmark(
    strategy: Annotated[str, typer.Argument(help="A built-in name, file.py:Class or package.module:Class.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the controller, such as controller.window=5."),
    ] = None,
    out: Out = None,
    retry_failed: RetryFailed = False,
    json: Json = False,
) -> None:
    """Score a strategy on a frozen suite, from none at 0 to farsighted at 100. The same command resumes."""
    from restorsim.api.benchmarking import label_of
    from restorsim.benchmarking.suite import VERSION
    from restorsim.cli.benchmark_account import describe_benchmark
    from restorsim.records.files import default_folder
    from restorsim.scenario.document import parse_overrides

    values = parse_overrides(overrides or [])
    folder = out or default_folder(f"benchmark-v{VERSION}-{label_of(strategy)}")
    executor: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "retry_failed": retry_failed}
    with _resumable(folder) as progress:
        result = restorsim.benchmark(strategy, overrides=values, out=folder, progress=progress, **executor)
    _print_result(result, folder, json, describe_benchmark)
    if result.summary["failed"] == result.summary["trials"]:
        _exit_with_no_run(folder / "trials.csv")


@app.command()
def contingencies(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO_OR_FEEDER", help="A bundled name or a file.")],
    automate: Annotated[
        int | None, typer.Option(metavar="N", help="Name the N manual switches whose remote control saves most.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Run only these failures: elements, heads or substation, with commas."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    out: Out = None,
    retry_failed: RetryFailed = False,
    report: Report = True,
    json: Json = False,
) -> None:
    """Run every failure in turn, for a year's SAIDI and SAIFI. The same command resumes."""
    from restorsim.cli.reliability_account import describe_study
    from restorsim.records.files import default_folder
    from restorsim.scenario.document import parse_overrides

    values = parse_overrides(overrides or [])
    folder = out or default_folder(f"{Path(scenario).stem}-contingencies")
    executor: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "retry_failed": retry_failed}
    with _resumable(folder) as progress:
        result = restorsim.contingencies(
            scenario,
            automate=automate,
            only=only or None,
            overrides=values,
            out=folder,
            progress=progress,
            report=report,
            **executor,
        )
    _print_result(result, folder, json, describe_study)
    if result.summary["failed"] == result.summary["runs"]:
        _exit_with_no_run(folder / "contingencies.csv")


@app.command()
def invest(
    scenario: Annotated[str, typer.Argument(help="A scenario with the key `investments`.")],
    budget: Annotated[str, typer.Option(metavar="MONEY", help="The most capital to spend.")],
    minimise: Annotated[
        str | None, typer.Option(metavar="cost|saidi|energy", help="Default: cost if `costs` is given, else saidi.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    out: Out = None,
    retry_failed: RetryFailed = False,
    report: Report = True,
    json: Json = False,
) -> None:
    """Choose what to build for a budget, and confirm it in the closed loop. The same command resumes."""
    from restorsim.cli.investment_account import describe_investment
    from restorsim.records.files import default_folder
    from restorsim.scenario.document import parse_overrides

    values = parse_overrides(overrides or [])
    money = _money("--budget", budget)
    folder = out or default_folder(f"{Path(scenario).stem}-investment")
    options: dict[str, Any] = {
        "workers": workers,
        "scheduler": scheduler,
        "retry_failed": retry_failed,
        "report": report,
    }
    with _resumable(folder) as progress:
        result = restorsim.invest(
            scenario, budget=money, minimise=minimise, overrides=values, out=folder, progress=progress, **options
        )
    _print_result(result, folder, json, describe_investment)


def _money(option: str, typed: str) -> float:
    """Read as a scenario's numbers are, with the same advice."""
    from restorsim.errors import InputError, InputProblem
    from restorsim.scenario.keys.investment_keys import MAX_MONEY
    from restorsim.scenario.keys.quantities import Number

    try:
        return float(Number(high=MAX_MONEY).parse(typed))
    except ValueError as error:
        raise InputError(InputProblem(key=option, value=typed, reason=str(error).removesuffix("."))) from None


@app.command()
def inspect(
    feeder: Feeder,
    json: Json = False,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write what was read as a .csv or .xlsx table, to edit.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
) -> None:
    """Show what RestorSim reads in a feeder, and everything it assumed."""
    from restorsim.api.feeders import inspect as inspect_feeder
    from restorsim.cli.feeder_account import describe_inspection
    from restorsim.records.files import to_json

    with status_shown(_READING):
        found = inspect_feeder(feeder, table=table, overwrite=overwrite)
    print(to_json(found.summary) if json else describe_inspection(found), end="")
    if table and not json:
        print(f"\nWrote {table}. Edit it, and name it under `tables` in a scenario.")


@app.command()
def init(
    feeder: Feeder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario file to write.")] = Path("scenario.yaml"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
) -> None:
    """Write a short scenario for a feeder, ready to run."""
    from restorsim.api.feeders import init as write_scenario

    with status_shown(_READING):
        path = write_scenario(feeder, out=out, overwrite=overwrite)
    print(f"Wrote {path}. Next: {run_command(path)}")


@app.command()
def validate(
    subject: Annotated[str, typer.Argument(metavar="FEEDER_OR_RUN_DIR", help="A feeder, or the folder of a run.")],
    loading: Annotated[str | None, typer.Option(metavar="0.75,1", help="Multiples of the feeder's load.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Compare the linear power flows with AC."""
    from restorsim.cli.feeder_account import describe_validation
    from restorsim.records.files import fresh_folder

    folder = out or fresh_folder(f"{Path(subject).stem}-validation")
    with status_shown("comparing the power flows"):
        result = restorsim.validate(subject, loading=loading, out=folder, overwrite=overwrite)
    _print_result(result, folder, json, describe_validation)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, a campaign or a study.")],
    figures: Annotated[str, typer.Option(metavar="svg,png,pdf", help="Also save each figure under DIR/figures/.")] = "",
    export: Annotated[
        str, typer.Option(metavar="xlsx,geojson", help="Also write the results as a workbook, or as map features.")
    ] = "",
    crs: Annotated[
        str | None, typer.Option(metavar="EPSG:N", help="The system of the model's coordinates, for geojson.")
    ] = None,
    json: Json = False,
) -> None:
    """Write a folder's report.html again, from that folder alone."""
    from restorsim.api.reporting import write_reports
    from restorsim.records.files import to_json

    with status_shown("writing the report"):
        paths, notes = write_reports(folder, figures, export, crs)
    if json:
        print(to_json(paths | ({"warnings": notes} if export else {})), end="")
    else:
        print(*(f"Note: {note}" for note in notes), *(f"Wrote {path}" for path in paths.values()), sep="\n")


@app.command("list")
def list_bundled(json: Json = False) -> None:
    """Show the bundled scenarios, campaigns and feeders, and the strategies."""
    from restorsim.records.files import to_json

    groups = dict(iter(restorsim.list().groupby("kind", sort=False)))
    if json:
        print(
            to_json({kind: dict(zip(rows["name"], rows["description"], strict=True)) for kind, rows in groups.items()})
        )
        return
    for kind, rows in groups.items():
        print(f"{kind[:-1]}ies".capitalize() if kind.endswith("y") else f"{kind.capitalize()}s")
        for name, description in zip(rows["name"], rows["description"], strict=True):
            print(f"  {name:<26} {description}")
