"""The active scheduler's loop. It is the only thread that talks to the pool about tasks."""

import logging
import time
from collections.abc import Callable, Mapping
from threading import Event
from time import monotonic

from service.autoscaling import bundles, parse_groups
from service.code.library import Library
from service.errors import Unavailable
from service.scheduler.attempts import Attempts
from service.scheduler.capacity import Capacity
from service.scheduler.dispatch import Dispatcher
from service.scheduler.leader import Leader
from service.scheduler.remit import Remit
from service.scheduler.shares import Shares
from service.search.step import Searches
from service.settings import Settings
from service.store import lease, queue, queue_reports
from workers.code import Code
from workers.messages import Refused, memory_request
from workers.pool import Pool

log = logging.getLogger(__name__)

_LISTEN_SECONDS = 0.05
_NODES_SECONDS = 1.0
_DEMAND_SECONDS = 5.0
_OUTAGE_SECONDS = 0.5
_CHORE_SHARE, _LONGEST_DELAY = 0.02, 0.25
_LEAST_DEMAND_READ = 1000


class _Every:
    """A chore. A costly one is put off a little, since it is cheaper in bulk. If it raises, it is due again at once."""

    def __init__(self, seconds: Callable[[], float], action: Callable[[], None]) -> None:
        self._seconds, self._action, self._due = seconds, action, 0.0

    def __call__(self) -> None:
        if (began := monotonic()) >= self._due:
            self._action()
            now = monotonic()
            self._due = now + max(self._seconds(), min((now - began) / _CHORE_SHARE, _LONGEST_DELAY))


class Scheduler:
    def __init__(
        self,
        settings: Settings,
        leader: Leader,
        pool: Pool,
        *,
        only: str | None = None,
        codes: Mapping[str, Code] | None = None,
    ) -> None:
        """`only` is the one experiment to perform, and `codes` its own code, in its owner's process."""
        self._leader, self._pool = leader, pool
        self._in_process = only is not None  # where no run moves while this thread sleeps
        self._shares = Shares()
        self._attempts = Attempts(leader, self._shares, pool)
        self._searches = Searches(leader.store, leader.write)
        self._remit, library = Remit(settings, leader, only), Library(settings.plugins, codes)
        self._dispatcher = Dispatcher(settings, leader, self._shares, self._attempts, pool, library)
        self._groups = parse_groups(settings.node_groups or "")
        self._capacity = Capacity()
        self._published: Capacity | None = None
        self._let_go_after: int | None = None
        self._demand: list[dict[str, int]] | None = None
        self._retry_at: float | None = None  # set during an outage of the database

    def run(self, stop: Event) -> None:
        """Work until `stop` is set, then have the runs in flight save their state, and put them back in the queue."""
        nodes = _Every(lambda: _NODES_SECONDS, self._look_at_nodes)
        watch = _Every(lambda: self._capacity.pace.poll, lambda: self._attempts.watch(self._capacity.cpus))
        chores: list[Callable[[], None]] = [
            self._publish,
            self._let_go,
            _Every(lambda: self._capacity.pace.save, lambda: self._attempts.save(self._capacity.pace.start)),
            _Every(lambda: self._capacity.pace.poll, self._poll),
            _Every(lambda: _DEMAND_SECONDS, self._ask_for_nodes),
        ]
        while not stop.is_set():
            self._leader.check()
            nodes()
            more = self._with_database(chores)
            if len(self._attempts) > self._capacity.cpus and not (more or self._in_process):
                time.sleep(self._capacity.pace.gathering(len(self._attempts) / max(self._capacity.cpus, 1)))
            for refusal in self._attempts.listen(0 if more else _LISTEN_SECONDS):
                self._refuse(refusal)
            watch()
        self._attempts.recall()
        self._pool.ask_for([])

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
        """Learn of new experiments, and of cancelled, deleted and abandoned runs."""
        live, taken = list(self._attempts), self._remit.taken()
        with self._leader.store.read() as db:
            revisions = queue.active(db)
            wanted = queue_reports.wanted(db, {attempt.job.id: attempt.report.attempt for attempt in live})
        self._attempts.keep_only(wanted, live)
        self._attempts.give_back(each for each in self._attempts if each.job.experiment_id not in taken)
        revisions = {key: revision for key, revision in revisions.items() if key in taken}
        self._shares.update(revisions, monotonic())
        self._searches.advance(revisions)

    def _look_at_nodes(self) -> None:
        nodes = self._pool.nodes()
        self._dispatcher.datasets.tidy({attempt.job.dataset_id for attempt in self._attempts})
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
        for attempt in self._attempts:
            if attempt.started_at is None and capacity.misfit(attempt.job.threads, attempt.job.memory):
                self._attempts.drop(attempt)  # Ray would keep it waiting without a word

    def _publish(self) -> None:
        capacity, before = self._capacity, self._published
        if capacity is before:
            return
        with self._leader.write() as db:
            lease.publish(db, self._leader.epoch, capacity.published())
        if before is None or (before.shapes, before.avoid) != (capacity.shapes, capacity.avoid):
            self._let_go_after = 0
        self._published = capacity

    def _let_go(self) -> None:
        """Once the nodes are others, free the runs that were held back, a batch in each turn."""
        if self._let_go_after is not None:
            with self._leader.write() as db:
                after = queue.let_go(db, self._let_go_after)
            self._let_go_after = after

    def _ask_for_nodes(self) -> None:
        if not self._pool.can_grow:
            return
        most = _LEAST_DEMAND_READ + sum(group.nodes * group.cpus for group in self._groups)
        with self._leader.store.read() as db:
            needs = queue.demand(db, most)
        needs.update((each.job.threads, each.job.memory) for each in self._attempts if each.started_at)
        sizes = [
            (threads, memory_request(memory), count) for (threads, memory), count in sorted(needs.items())
        ]
        demand = bundles(sizes, self._groups)
        if demand != self._demand:
            self._pool.ask_for(demand)
            self._demand = demand
