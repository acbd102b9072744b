"""The API in this process."""

from typing import Any

from fastapi.testclient import TestClient

from service.api import create_app
from service.settings import Settings


def api_client(settings: Settings) -> TestClient:
    """Use it in a `with` block, which closes the database."""
    return TestClient(create_app(settings), base_url="http://127.0.0.1")


def refused(response: Any, status: int, field: str | None = None) -> str:
    """Check that a response is this problem document, and return its detail."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (problem["status"], problem.get("field")) == (status, field), problem
    return problem["detail"]
