"""Settings from variables, and the table of limits in the docs."""

import re
from pathlib import Path

import pytest

from service.limits import Limits, size_text
from service.settings import Settings, StartupError


def test_a_child_process_reads_the_same_settings(monkeypatch):
    settings = Settings(token="secret\n", allowed_hosts="A.example, b.example", max_runs=7, data_dir="a b")
    for name, value in settings.environment().items():
        monkeypatch.setenv(name, value)
    assert Settings() == settings
    assert (settings.token.get_secret_value(), settings.allowed_hosts) == (
        "secret",
        ("a.example", "b.example"),
    )


@pytest.mark.parametrize(
    "url",
    [
        "postgres://me:hunter2@db/lab",
        "postgresql://me@db/lab?password=hunter2",
        "postgresql://db:5432/lab?user=me@server&password=hunter2",
        "postgresql://me:a,b/hunter2@db/lab",
        "postgresql://me:hunter2@one,[::1]:5433/lab?sslpassword=hunter2",
    ],
)
def test_a_database_url_gets_our_driver_and_hides_its_password(url):
    settings = Settings(database_url=url)
    assert "hunter2" in settings.database.render_as_string(hide_password=False)
    assert settings.database.drivername == "postgresql+psycopg"
    assert "hunter2" not in f"{settings.database} {settings!r}"


@pytest.mark.parametrize(
    ("url", "says"),
    [
        ("mysql://db/lab", "not supported"),
        ("lab.db", "cannot be read"),
        ("sqlite://", "a file"),
        ("postgresql://me:p@ss@db/lab", "%40"),
        ("postgresql://one,two:x/lab", "several hosts"),
    ],
)
def test_a_database_url_that_cannot_work(url, says):
    with pytest.raises(StartupError, match=says):
        _ = Settings(database_url=url).database


def test_the_docs_state_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "security.md").read_text(encoding="utf-8")
    assert dict(re.findall(r"^\| `INEXACT_(MAX_\w+)` \| (.+?) \|", page, re.MULTILINE)) == {
        name.upper(): size_text(value) if name.endswith("bytes") else f"{value:,}" for name, value in Limits()
    }
