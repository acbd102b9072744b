"""A Ray cluster of several nodes on this machine's loopback, for rehearsing failures."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from workers.cluster import HEAD_CONFIG, confined_ray, node_options
from workers.processes import kill, scratch_folder

_OBJECT_STORE = 150 * 2**20
# Ray reads its token once, so every cluster of this process has the same.
_TOKEN = secrets.token_hex(32)


class LocalCluster:
    """A head that takes no runs, and the worker nodes added to it. Children inherit its token."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._workers: dict[str, Any] = {}
        self.address: str = cluster.address

    @property
    def node_ids(self) -> list[str]:
        """The worker nodes, oldest first."""
        return list(self._workers)

    def add_node(self, cpus: int = 1, memory: int | None = None) -> str:
        node = self._cluster.add_node(memory=memory, **node_options(cpus, _OBJECT_STORE))
        self._workers[node.node_id] = node
        return str(node.node_id)

    def demand(self) -> list[dict[str, float]]:
        """The bundles that an autoscaler would be asked for."""
        from ray._raylet import GcsClient  # type: ignore[attr-defined]
        from ray.autoscaler.v2.sdk import get_cluster_resource_state

        state = get_cluster_resource_state(GcsClient(address=self.address))
        return [
            dict(each.request.resources_bundle)
            for constraint in state.cluster_resource_constraints
            for each in constraint.resource_requests
            for _ in range(each.count)
        ]

    def kill_node(self, node_id: str) -> None:
        """End a node as a power cut would."""
        node = self._workers.pop(node_id)
        kill(_processes(node))
        self._cluster.remove_node(node, allow_graceful=False)


def _processes(node: Any) -> list[psutil.Process]:
    found = []
    for _, child in node.live_processes():
        with suppress(psutil.Error):
            process = psutil.Process(child.pid)
            found += [process, *process.children(recursive=True)]
    return found


@contextmanager
def local_cluster() -> Iterator[LocalCluster]:
    """Start the head. Nodes die with the thread that added them."""
    before = dict(os.environ)
    try:
        with scratch_folder() as folder:
            os.environ["RAY_TMPDIR"] = str(folder)  # or the user's own `auto` address would be overwritten
            (folder / "ray").mkdir()
            confined_ray(_TOKEN)
            from ray.cluster_utils import Cluster

            head = {
                **node_options(0, _OBJECT_STORE),
                "temp_dir": str(folder),
                "_system_config": {
                    **HEAD_CONFIG,
                    "health_check_period_ms": 1000,
                    "enable_autoscaler_v2": True,
                },
            }
            cluster = Cluster(initialize_head=True, head_node_args=head)
            try:
                yield LocalCluster(cluster)
            finally:
                for node in reversed(cluster.list_all_nodes()):
                    kill(_processes(node))
                cluster.shutdown()
    finally:
        os.environ.clear()
        os.environ.update(before)
