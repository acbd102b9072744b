"""What a reader should know before trusting a comparison."""

from collections import Counter
from collections.abc import Iterable, Iterator

from service.analysis.study import Study, ended, finished, outcome
from service.records import RunState

_SETTINGS = {"cpu": "CPUs", "threads": "thread counts", "code_version": "versions of the code"}


def tally(names: Iterable[str]) -> str:
    """Such as "2 queued, 1 running"."""
    return ", ".join(f"{count:,} {name}" for name, count in Counter(names).items())


def caveats(study: Study) -> Iterator[str]:
    total = f"of {len(study.runs):,} runs"
    done = [run for run in study.runs if finished(run)]
    for key, name in _SETTINGS.items():
        found = {str(run.provenance[key]) for run in done if run.provenance and key in run.provenance}
        if len(found) > 1:
            yield f"Timings come from different {name}: {'; '.join(sorted(found))}."
    if reused := sum(run.reused_from is not None for run in done):
        yield f"Reused, with the timings of earlier identical runs: {reused:,} {total}."
    if unfinished := tally(outcome(run) for run in study.runs if not ended(run)):
        yield f"Not finished, so counted as unsolved and left out of speed-ups and means: {unfinished} {total}."
    if failed := [run for run in study.runs if run.state is RunState.FAILED]:
        cause = (failed[0].error or "no message").strip().partition("\n")[0][:200]
        yield f"Failed, and counted as unsolved: {len(failed):,} {total}. The first, {failed[0].id}: {cause}"
    if any(len(entrants) < len(study.solvers) for entrants in study.instances.values()):
        yield "Not every solver ran on every instance, so their means over all problems are not comparable."
    for entrants in study.instances.values():
        if len({(run.stop["metric"], run.stop["tol"]) for run in entrants.values()}) > 1:
            yield "Solvers stop on different metrics or tolerances, so 'solved' does not mean the same for all."
            break
    if violated := sum(run.audit is not None and run.audit.get("passed") is False for run in done):
        yield f"The audit found a violated inequality in {violated:,} {total}."
