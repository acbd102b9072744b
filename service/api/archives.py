"""Export and import. An archive passes through a temporary file, so its size costs no memory."""

import tempfile
from collections.abc import AsyncIterator, Iterator
from typing import IO, Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from service import archive
from service.api.deps import Id, SettingsDep, StoreDep
from service.api.downloads import also, attachment
from service.limits import MIB
from service.records import Experiment

router = APIRouter(prefix="/v1/experiments", tags=["experiments"])

_ZIP = "application/zip"
_FILE = {"schema": {"type": "string", "format": "binary"}}
_BODY = {"required": True, "content": {"application/octet-stream": _FILE}}


def _scratch() -> Iterator[IO[bytes]]:
    """A file that lasts until the response has been sent."""
    with tempfile.TemporaryFile() as file:
        yield file


Scratch = Annotated[IO[bytes], Depends(_scratch)]


async def _pieces(file: IO[bytes]) -> AsyncIterator[bytes]:
    while piece := await run_in_threadpool(file.read, MIB):
        yield piece


@router.get("/{experiment_id}/export", response_class=Response, responses=also(_ZIP))
def export_experiment(experiment_id: Id, store: StoreDep, file: Scratch) -> Response:
    """The experiment with its runs, traces, solutions and datasets, as one ZIP file."""
    archive.dump(store, experiment_id, file)
    headers = attachment(f"inexact-{experiment_id}.zip") | {"Content-Length": str(file.tell())}
    file.seek(0)
    return StreamingResponse(_pieces(file), media_type=_ZIP, headers=headers)


@router.post("/import", status_code=201, openapi_extra={"requestBody": _BODY})
async def import_experiment(
    request: Request, response: Response, store: StoreDep, settings: SettingsDep, file: Scratch
) -> Experiment:
    """Store an export as a new experiment. Runs that had not ended are cancelled; `retry` queues them."""
    async for piece in request.stream():
        await run_in_threadpool(file.write, piece)
    experiment = await run_in_threadpool(archive.load, store, settings, file)
    response.headers["Location"] = f"{router.prefix}/{experiment.id}"
    return experiment
