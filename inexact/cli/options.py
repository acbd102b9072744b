"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Url = Annotated[str | None, Option(envvar="INEXACT_URL", help="The service's address.", show_default=False)]
DataDir = Annotated[
    Path | None,
    Option(envvar="INEXACT_DATA_DIR", help="The folder of the SQLite database.", show_default="inexact-data"),
]
DatabaseUrl = Annotated[
    str | None,
    Option(envvar="INEXACT_DATABASE_URL", help="postgresql://… or sqlite:///…", show_default=False),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Strict = Annotated[bool, Option("--strict", help="Exit with 1 also if a run ends unsolved.")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="The file to write; its suffix chooses the format.")
]
Query = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="NAME=VALUE", help="Any further query parameter of the route.", show_default=False
    ),
]

SpecFile = Annotated[Path, Argument(metavar="SPEC", help="A JSON, TOML or YAML experiment.")]
EXPERIMENT = "An experiment's id, the start of it, its name, or `last`."
ExperimentName = Annotated[str, Argument(metavar="EXPERIMENT", help=EXPERIMENT)]
RunId = Annotated[str, Argument(metavar="RUN", help="A run's id, as `inexact runs` lists it.")]

_FORMATS = {"md": "markdown", "tex": "latex"}


def query(settings: list[str] | None) -> dict[str, list[str]]:
    """`--set` options as query parameters."""
    found: dict[str, list[str]] = {}
    for setting in settings or []:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {setting!r}")
        found.setdefault(name.strip().replace("-", "_"), []).append(value)
    return found


def chosen_format(given: str | None, output: Path | None, default: str) -> str:
    """The format that an option names, else the output's suffix, else the default."""
    name = (given or (output and output.suffix[1:]) or default).lower()
    return _FORMATS.get(name, name)
