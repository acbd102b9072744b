"""The active scheduler's loop. It is the only thread that talks to Ray about tasks."""

import logging
import time
from collections.abc import Callable
from threading import Event
from time import monotonic

from service.errors import Unavailable
from service.scheduler.capacity import Capacity
from service.scheduler.dispatch import Dispatcher
from service.scheduler.flights import Flights
from service.scheduler.shares import Shares
from service.scheduler.tenure import Tenure
from service.settings import Settings
from service.store import lease, queue, queue_reports
from workers.cluster import Cluster
from workers.messages import Refused, memory_request

log = logging.getLogger(__name__)

_SAVE_SECONDS = 0.05
_POLL_SECONDS = 0.1
_NODES_SECONDS = 1.0
_DEMAND_SECONDS = 5.0
_OUTAGE_SECONDS = 0.5
_GATHER_SECONDS = 0.005
_MOST_DEMAND = 1000


class _Every:
    """A chore. If it raises, it is due again at once."""

    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        self._seconds, self._action, self._due = seconds, action, 0.0

    def __call__(self) -> None:
        if monotonic() >= self._due:
            self._action()
            self._due = monotonic() + self._seconds


class Scheduler:
    def __init__(self, settings: Settings, tenure: Tenure, cluster: Cluster) -> None:
        self._tenure, self._cluster = tenure, cluster
        self._shares = Shares()
        self._flights = Flights(tenure, self._shares)
        self._dispatcher = Dispatcher(settings, tenure, self._shares, self._flights)
        self._capacity = Capacity()
        self._published: Capacity | None = None
        self._demand: list[dict[str, int]] | None = None
        self._retry_at: float | None = None  # set during an outage of the database

    def run(self, stop: Event) -> None:
        """Work until `stop` is set, then put the runs in flight back in the queue."""
        nodes = _Every(_NODES_SECONDS, self._look_at_nodes)
        watch = _Every(_POLL_SECONDS, lambda: self._flights.watch(self._capacity.cpus))
        chores: list[Callable[[], None]] = [
            self._publish,
            _Every(_SAVE_SECONDS, self._flights.save),
            _Every(_POLL_SECONDS, self._poll),
            _Every(_DEMAND_SECONDS, self._ask_for_nodes),
        ]
        while not stop.is_set():
            self._tenure.check()
            nodes()
            more = self._with_database(chores)
            if len(self._flights) > self._capacity.cpus and not more:
                time.sleep(
                    _GATHER_SECONDS
                )  # the workers have tasks in hand, and messages are cheaper in bulk
            for refusal in self._flights.listen(0 if more else _SAVE_SECONDS):
                self._refuse(refusal)
            watch()
        self._flights.recall()
        self._flights.save()
        self._cluster.ask_for([])

    def _with_database(self, chores: list[Callable[[], None]]) -> bool:
        """While the database is down or full, runs go on and report to memory, and no others start."""
        if self._retry_at is not None and monotonic() < self._retry_at:
            return False
        try:
            for chore in chores:
                chore()
            more = self._dispatcher.fill(self._capacity)
        except Unavailable as error:
            if self._retry_at is None:
                log.error("results are kept in memory for now", extra={"error": str(error)})
            self._retry_at = monotonic() + _OUTAGE_SECONDS
            return False
        if self._retry_at is not None:
            log.info("the database is back")
            self._retry_at = None
        return more

    def _poll(self) -> None:
        """Learn of new experiments, and of cancelled and deleted runs."""
        flying = list(self._flights)
        with self._tenure.store.read() as db:
            revisions = queue.active(db)
            wanted = queue_reports.wanted(db, {flight.job.id: flight.report.attempt for flight in flying})
        self._flights.keep_only(wanted, flying)
        self._shares.update(revisions, monotonic())

    def _look_at_nodes(self) -> None:
        nodes = self._cluster.nodes()
        self._dispatcher.shelf.tidy({flight.job.dataset_id for flight in self._flights})
        if nodes != self._capacity.nodes:
            self._resize(Capacity(nodes, self._capacity.refused))
            log.info("nodes", extra={"nodes": len(nodes), "cpus": self._capacity.cpus})

    def _refuse(self, refusal: Refused) -> None:
        if refusal.node not in self._capacity.avoid:
            self._look_at_nodes()
            self._resize(self._capacity.refusing(refusal.node, refusal.version))
            why = self._capacity.refused.get(refusal.node)
            log.error("a node is refused for its code version", extra={"node": refusal.node, "why": why})

    def _resize(self, capacity: Capacity) -> None:
        self._capacity = capacity
        for flight in self._flights:
            if flight.started_at is None and capacity.misfit(flight.job.threads, flight.job.memory):
                self._flights.drop(flight)  # Ray would keep it waiting without a word

    def _publish(self) -> None:
        capacity, before = self._capacity, self._published
        if capacity is before:
            return
        with self._tenure.write() as db:
            lease.publish(db, self._tenure.epoch, capacity.published())
            if before is None or (before.shapes, before.avoid) != (capacity.shapes, capacity.avoid):
                queue.let_go(db)
        self._published = capacity

    def _ask_for_nodes(self) -> None:
        if not self._cluster.can_grow:
            return
        with self._tenure.store.read() as db:
            shapes = queue.demand(db, _MOST_DEMAND)
        shapes += [(each.job.threads, each.job.memory) for each in self._flights if each.started_at]
        demand = [
            {"CPU": threads} | ({"memory": memory} if (memory := memory_request(estimate)) else {})
            for threads, estimate in shapes
        ]
        if demand != self._demand:
            self._cluster.ask_for(demand)
            self._demand = demand
