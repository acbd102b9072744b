"""A process that performs jobs for the API, one at a time, and the API's end of it."""

import gc
import os
import socket
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import reduction
from multiprocessing.connection import Connection
from threading import Event

import psutil

from service import logs
from service.api.heavy.jobs import Answer, Job
from service.errors import Invalid, ServiceError, Unavailable, is_disk_full
from service.settings import Settings
from service.store import Store
from solvers.core.params import SpecError
from workers.processes import python_path

GRACE_SECONDS = 1.0
"""How long an abandoned job may go on, since that is cheaper than a new process."""
_MOST_IDLE_BYTES = 2**30
_NICENESS = 5  # behind the API


class Worker:
    def __init__(self, settings: Settings) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import main; main({theirs.fileno()})"],
                env=os.environ | {"PYTHONPATH": python_path(), "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C is for the API, which ends it
            )
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, self._process.pid, _NICENESS)
        self._pipe = Connection(ours.detach())
        self._pipe.send(settings)
        self._busy = False

    def perform(self, job: Job, deliver: Callable[[Answer], None], abandoned: Event) -> None:
        """Raises what the job raised. It returns early, leaving this worker unfit, if the job is abandoned."""
        self._busy, deadline = True, None
        try:
            self._pipe.send(job)
            while self._busy:
                if abandoned.is_set() and time.monotonic() > (
                    deadline := deadline or time.monotonic() + GRACE_SECONDS
                ):
                    return
                if not self._pipe.poll(0.05):
                    continue
                if isinstance(message := self._pipe.recv(), Answer):
                    if message.descriptor is not None:
                        message.descriptor = reduction.recv_handle(self._pipe)
                    deliver(message)
                else:
                    self._busy = False
        except (EOFError, OSError):
            raise Unavailable(
                "the process that worked on this request died, perhaps for lack of memory"
            ) from None
        if message is not None:
            raise message

    def is_fit(self) -> bool:
        """Whether it can take another job."""
        if self._busy or self._process.poll() is not None:
            return False
        return psutil.Process(self._process.pid).memory_info().rss < _MOST_IDLE_BYTES

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


def main(descriptor: int) -> None:
    """Work until the API closes its end, or dies."""
    with Connection(descriptor) as pipe, suppress(EOFError, ConnectionError):
        settings = pipe.recv()
        logs.configure(settings)
        gc.freeze()
        with Store(settings.database) as store:
            while True:
                pipe.send(_perform(pipe.recv(), store, pipe))


def _perform(job: Job, store: Store, pipe: Connection) -> Exception | None:
    try:
        for answer in filter(None, job.steps(store)):
            pipe.send(answer)
            if answer.descriptor is not None:
                reduction.send_handle(pipe, answer.descriptor, os.getppid())
                os.close(answer.descriptor)
    except SpecError as error:
        return Invalid(error.message, field=error.field)
    except Exception as error:
        known = isinstance(error, ServiceError) or is_disk_full(error)
        return error if known else RuntimeError(traceback.format_exc())
    return None
