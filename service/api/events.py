"""An experiment's progress as server-sent events.

Events are read from the database, and an event's id is a position in the experiment's revisions. So a client
resumes at any replica, and after any restart, without a log of events being kept.
"""

from collections.abc import AsyncIterator
from typing import Annotated

import anyio
from fastapi import APIRouter, Depends, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.sse import EventSourceResponse, ServerSentEvent

from service.api.deps import Id, StoreDep
from service.errors import NotFound, Unavailable
from service.records import Progress, Run
from service.store import Store, experiments, runs

router = APIRouter(tags=["experiments"])

Position = tuple[int, int]

POLL_SECONDS = 0.2
_BATCH = 200
_AFTER_ALL = 2**62
_EVENT_ID = r"^[0-9]{1,18}(-[0-9]{1,18})?$"


def _existing(experiment_id: Id, store: StoreDep) -> str:
    """Once the stream has begun it is too late for a 404."""
    with store.read() as db:
        return experiments.progress(db, experiment_id).id


def _position(event_id: str | None) -> Position:
    if event_id is None:
        return 0, 0
    revision, _, run = event_id.partition("-")
    return int(revision), int(run or _AFTER_ALL)


def _look(
    store: Store, experiment_id: str, after: Position | None
) -> tuple[Progress, list[tuple[Position, Run]]]:
    with store.read() as db:
        changed = [] if after is None else runs.changed(db, experiment_id, after, _BATCH)
        return experiments.progress(db, experiment_id), changed


@router.get("/v1/experiments/{experiment_id}/events", response_class=EventSourceResponse)
async def watch(
    experiment_id: Annotated[str, Depends(_existing)],
    request: Request,
    store: StoreDep,
    with_runs: Annotated[bool, Query(alias="runs", description="Send `run` events too.")] = False,
    after: Annotated[str | None, Query(pattern=_EVENT_ID, description="Like Last-Event-ID.")] = None,
    last_event_id: Annotated[str | None, Header(pattern=_EVENT_ID)] = None,
) -> AsyncIterator[ServerSentEvent]:
    """`progress` (id, state, counts, runs, revision) at once and after each change, then `end` with the state.

    With `runs=true`, a `run` event gives each run as it stands, and again whenever its state has changed.
    """
    position, told = _position(last_event_id or after), None
    while not request.app.state.closing:
        try:
            progress, changed = await run_in_threadpool(
                _look, store, experiment_id, position if with_runs else None
            )
        except NotFound:
            yield ServerSentEvent(event="end", data={"id": experiment_id, "state": "deleted"})
            return
        except Unavailable:
            await anyio.sleep(5 * POLL_SECONDS)
            continue
        for position, run in changed:
            yield ServerSentEvent(event="run", data=run, id="{}-{}".format(*position))
        if len(changed) == _BATCH:
            continue
        if progress != told:
            yield ServerSentEvent(event="progress", data=progress, id=str(progress.revision))
            told = progress
        if progress.done:
            yield ServerSentEvent(event="end", data=progress)
            return
        await anyio.sleep(POLL_SECONDS)
