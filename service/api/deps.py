"""What routes ask for in their signatures."""

from typing import Annotated

from fastapi import Depends, Header, Path, Request
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from service.limits import MAX_PAGE
from service.settings import Settings
from service.store import Store


async def _store(request: Request) -> Store:
    return request.app.state.store


async def _settings(request: Request) -> Settings:
    return request.app.state.settings


StoreDep = Annotated[Store, Depends(_store)]
SettingsDep = Annotated[Settings, Depends(_settings)]

Id = Annotated[str, Path(max_length=128)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="Repeating a request with the same key gives the first one's experiment, not a second.",
    ),
]


def _split(values: list[str]) -> list[str]:
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


Names = Annotated[list[str], AfterValidator(_split)]
"""A query parameter that is repeated, or holds names between commas."""


class Options(BaseModel):
    """A route's query parameters, as `Annotated[Subclass, Query()]`. A misspelt one is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False)


class Paging(Options):
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE)] = 100
    cursor: str | None = None
    """The `next_cursor` of the page before."""
