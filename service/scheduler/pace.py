"""How often things are done. A larger cluster gets larger batches and rarer reports, so one core can serve it."""

from typing import NamedTuple, Self

_LARGE = 1000  # CPUs, from which the pace slows no further


class Pace(NamedTuple):
    """All in seconds."""

    gather: float
    """The pause in which messages pile up, while the workers have tasks in hand. They are cheaper in bulk."""
    save: float
    """Between two transactions that store reports."""
    start: float
    """The age at which a run is stored as running. A shorter one is written once, when it ends."""
    poll: float
    """Between two looks for new experiments and cancelled runs."""
    report: float
    """Between two reports of a run's progress, at least."""
    checkpoint: float
    """Between two saves of a run's state, at least."""
    lead: float
    """A task is sent so long before a CPU is expected to be free for it, which covers a turn of the loop."""

    def gathering(self, tasks_per_cpu: float) -> float:
        """`gather`, or longer where each worker has many tasks in hand."""
        return max(self.gather, min(0.002 * tasks_per_cpu, 0.03))

    @classmethod
    def of(cls, cpus: int) -> Self:
        size = min(cpus / _LARGE, 1.0)
        return cls(
            gather=max(0.005, 0.05 * size),
            save=max(0.05, 0.25 * size),
            start=max(0.05, 2 * size),
            poll=max(0.1, 0.5 * size),
            report=max(0.25, 5 * size),
            checkpoint=20 * size,
            lead=0.4 * size,
        )
