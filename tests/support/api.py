"""The API in this process."""

from fastapi.testclient import TestClient

from service.api import create_app
from service.settings import Settings


def api_client(settings: Settings) -> TestClient:
    """Use it in a `with` block, which closes the database."""
    return TestClient(create_app(settings), base_url="http://127.0.0.1")
