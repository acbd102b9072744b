"""Commands that start, follow and stop experiments."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from inexact.cli import display
from inexact.cli.connecting import DEFAULT_DATA_DIR, connect, find, own_service, place, run_called
from inexact.cli.display import emit, say
from inexact.cli.exits import CommandError
from inexact.cli.following import follow, verdict
from inexact.cli.options import AsJson, DataDir, ExperimentName, SpecFile, Strict, Url
from inexact.client import Client, Json


def _announce(experiment: Json) -> None:
    runs = experiment["runs"]
    say(f"Experiment {experiment['id']}: {experiment['name']} ({runs:,} run{'s' * (runs != 1)})")
    for warning in experiment["warnings"]:
        say(f"warning: {warning}", "yellow")


@contextmanager
def _carried_out(
    url: str | None, data_dir: Path | None, start: Callable[[Client], Json]
) -> Iterator[tuple[Client, Json]]:
    """Start an experiment, on a service of the command's own unless `url` names one, and see it end."""
    where = place(url, data_dir)
    with own_service(data_dir) if url is None else Client(url) as client:
        experiment = start(client)
        _announce(experiment)
        try:
            experiment = follow(client, experiment)
        except KeyboardInterrupt:
            if url is None:
                client.cancel(experiment)
                say(f"Cancelled. Finished runs are kept: inexact compare {experiment['id']}{where}")
            else:
                say(f"The experiment goes on. To stop it: inexact cancel {experiment['id']}{where}")
            raise
        yield client, experiment
    if url is None:
        say(f"\nThe results are stored in {data_dir or DEFAULT_DATA_DIR}. To open them:")
        say(f"  inexact serve{where}    # then browse to http://127.0.0.1:8000")
    else:
        say(f"\nThe dashboard is at {client.url}. For a table:")
    say(f"  inexact compare {experiment['id']}{where} -o table.tex")


def _show(client: Client, experiment: Json, as_json: bool) -> None:
    compared = client.comparison(experiment)
    if as_json:
        emit({**experiment, "comparison": compared})
    else:
        display.comparison(compared)


def run(
    spec: SpecFile, url: Url = None, data_dir: DataDir = None, strict: Strict = False, as_json: AsJson = False
) -> None:
    """Run an experiment and print its comparison. Without --url, it starts and stops its own service."""
    from inexact.specfile import load_spec

    load_spec(spec)  # a fault in the file is told before anything starts

    def start(client: Client) -> Json:
        return client.submit(spec, on_upload=display.dataset)

    with _carried_out(url, data_dir, start) as (client, experiment):
        _show(client, experiment, as_json)
        outcome = verdict(client, experiment, strict)
    raise outcome


def reproduce(
    name: Annotated[str, Argument(help="A preset, as `inexact catalog` lists them.")],
    scale: Annotated[str, Option(help="quick, or full for the paper's sizes and limits.")] = "quick",
    only: Annotated[list[str] | None, Option(help="A part of the preset; may be repeated.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The report to write.", show_default="NAME.html")
    ] = None,
    url: Url = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Run a paper's experiment, and write a report with published and measured figures side by side."""
    if output and not output.parent.is_dir():
        raise CommandError(f"{output.parent} is not a folder, so the report could not be written")

    def start(client: Client) -> Json:
        return client.preset(name, scale, only=only or None)

    with _carried_out(url, data_dir, start) as (client, experiment):
        reproduction = client.reproduction(experiment)
        if as_json:
            emit(reproduction)
        else:
            display.reproduction(reproduction)
        emit(client.reproduction(experiment, format="html"), output or Path(f"{experiment['preset']}.html"))
        outcome = verdict(client, experiment)
    raise outcome


def submit(
    spec: SpecFile,
    url: Url = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only count the runs and their memory.")] = False,
    idempotency_key: Annotated[
        str | None, Option(help="Submitting again with the same key gives the same experiment.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Queue an experiment on a running service, and print its id."""
    with Client(url) as client:
        reply = client.submit(
            spec, idempotency_key=idempotency_key, dry_run=dry_run, on_upload=display.dataset
        )
    if as_json or dry_run:
        emit(reply)
    else:
        _announce(reply)
        print(reply["id"])


def watch(
    experiment: ExperimentName = "last", url: Url = None, strict: Strict = False, as_json: AsJson = False
) -> None:
    """Follow an experiment on a running service until it ends, and print its comparison."""
    with Client(url) as client:
        ended = follow(client, find(client, experiment))
        _show(client, ended, as_json)
        raise verdict(client, ended, strict)


def _report(experiment: Json, as_json: bool) -> None:
    if as_json:
        emit(experiment)
    else:
        display.line(f"{experiment['id']} is {experiment['state']}: {display.tally(experiment)}")


def cancel(
    experiment: ExperimentName, url: Url = None, data_dir: DataDir = None, as_json: AsJson = False
) -> None:
    """Cancel an experiment's queued and running runs, or the one run with this id. Finished runs are kept."""
    with connect(url, data_dir) as client:
        if one := run_called(client, experiment):
            one = client.cancel_run(one)
            emit(one if as_json else f"{one['id']} is {one['state']}\n")
        else:
            _report(client.cancel(find(client, experiment)), as_json)


def retry(
    experiment: ExperimentName, url: Url = None, data_dir: DataDir = None, as_json: AsJson = False
) -> None:
    """Queue an experiment's failed and cancelled runs again, for a running service or the next to start."""
    with connect(url, data_dir) as client:
        _report(client.retry(find(client, experiment)), as_json)
