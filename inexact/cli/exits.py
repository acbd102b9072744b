"""Exit codes, and errors as one message each."""

from collections.abc import Callable
from enum import IntEnum
from functools import wraps
from typing import Any

import typer

from inexact._http import ServiceError
from inexact.cli.display import say


class Exit(IntEnum):
    RUNS_FAILED = 1
    BAD_INPUT = 2
    NO_SERVICE = 3
    INTERRUPTED = 130


class CommandError(Exception):
    def __init__(self, message: str, code: Exit = Exit.BAD_INPUT) -> None:
        super().__init__(message)
        self.code = code


def _explained(error: Exception) -> tuple[str, Exit]:
    if isinstance(error, CommandError):
        return str(error), error.code
    if isinstance(error, ServiceError):
        if error.status is None:
            return f"{error}\nStart one with `inexact serve`, or name another with --url.", Exit.NO_SERVICE
        if error.status == 401:
            return f"{error}\nSet INEXACT_TOKEN to the service's token.", Exit.NO_SERVICE
        return str(error), Exit.NO_SERVICE if error.temporary or error.status >= 500 else Exit.BAD_INPUT
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}", Exit.BAD_INPUT
    return str(error), Exit.BAD_INPUT


def reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def reported(**arguments: Any) -> None:
        try:
            command(**arguments)
        except BrokenPipeError:  # the reader has seen enough, which Click handles
            raise
        except (CommandError, ServiceError, OSError, ValueError) as error:
            message, code = _explained(error)
            say(f"error: {message}", "red")
            raise typer.Exit(code) from None
        except KeyboardInterrupt:
            raise typer.Exit(Exit.INTERRUPTED) from None

    return reported
