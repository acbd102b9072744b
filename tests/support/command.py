"""The `inexact` command, as a process or in this one."""

import os
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from inexact.cli import app

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "inexact"]


def environment(*paths, **variables):
    """This checkout comes first on the path, after any `paths`."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, [*paths, ROOT])), **variables}


def python(*arguments, cwd, paths=(), **variables):
    """The output of a Python process that must succeed."""
    command, env = [sys.executable, *map(str, arguments)], environment(*paths, **variables)
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def invoke(*arguments, code=0, **options):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)
    assert result.exit_code == code, result.output
    return result
