import pytest

from tests.support.scripted import install


@pytest.fixture(scope="session")
def plugin(tmp_path_factory):
    return install(tmp_path_factory.mktemp("plugin"))


@pytest.fixture
def gate(tmp_path):
    """A file for scripted runs to wait for. It is made at the end, so that none outlasts its test."""
    yield tmp_path / "gate"
    (tmp_path / "gate").touch()
