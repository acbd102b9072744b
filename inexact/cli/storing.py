"""Commands that move data in and out of a service."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from inexact.cli import display
from inexact.cli.connecting import connect, find, own_service
from inexact.cli.display import emit, say
from inexact.cli.options import AsJson, DataDir, ExperimentName, Query, Url, query


def upload(
    file: Annotated[Path, Argument(help="A table, a matrix or a picture.")],
    b: Annotated[Path | None, Option("--b", help="A second file that holds b.")] = None,
    target: Annotated[str | None, Option(help="The column that is b.", show_default="the last")] = None,
    settings: Query = None,
    url: Url = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Store a dataset, say how it was read, and print its id."""
    with own_service(data_dir, "api") if data_dir and not url else connect(url, None) as client:
        dataset = client.upload(file, b, **{"target": target, **query(settings)})
    if as_json:
        emit(dataset)
    else:
        display.dataset(dataset)
        print(dataset["id"])


def export(
    experiment: ExperimentName = "last",
    output: Annotated[
        Path | None, Option("--output", "-o", help="The archive to write.", show_default="ID.zip")
    ] = None,
    url: Url = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Save an experiment with its traces, solutions and data as one archive."""
    with connect(url, data_dir) as client:
        found = find(client, experiment)
        path = client.export(found, output or f"{found['id']}.zip")
    if as_json:
        emit({"id": found["id"], "path": str(path)})
    else:
        say(f"Wrote {path}")


def import_experiment(
    archive: Annotated[Path, Argument(help="What `inexact export` wrote.")],
    url: Url = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Store an exported experiment, and print its id."""
    with own_service(data_dir, "api") if data_dir and not url else connect(url, None) as client:
        experiment = client.import_experiment(archive)
    emit(experiment if as_json else f"{experiment['id']}\n")


def delete(
    experiment: ExperimentName,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask first.")] = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Remove an experiment with its runs and traces."""
    with connect(url, data_dir) as client:
        found = find(client, experiment)
        if not yes:
            typer.confirm(f"Delete {found['id']} ({display.tally(found)})?", abort=True, err=True)
        client.delete(found)
    say(f"Deleted {found['id']}")
