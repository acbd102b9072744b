"""A request to carry an experiment on, and what it does to the spec and to each run's stopping rule."""

from collections.abc import Mapping
from typing import Any

from pydantic import field_validator

from service.spec.model import Name, read_stop
from solvers.core.params import Params, SpecError
from solvers.core.registry import parse_problem
from solvers.core.stop import DEFAULT_LIMITS, Stop
from solvers.core.table import SOURCE_HASH

_LIMITS = [name for name in Stop.model_fields if name.startswith("max_")]


class Continuation(Params):
    stop: Stop = Stop()
    """The fields that it gives replace those of every run; null removes a limit. Limits count from the start."""
    name: Name | None = None
    """By default, the old experiment's with "(continued)"."""

    @field_validator("stop", mode="before")
    @classmethod
    def _read_stop(cls, given: Any) -> Stop:
        return read_stop(Stop, given)

    @property
    def changes(self) -> dict[str, Any]:
        return self.stop.model_dump(include=self.stop.model_fields_set)

    def spec(self, old: Mapping[str, Any], old_name: str) -> dict[str, Any]:
        """The spec that would reach the same end without a break."""

        def yielding(entry: dict[str, Any]) -> dict[str, Any]:
            if not entry.get("stop"):
                return entry
            return entry | {
                "stop": {key: value for key, value in entry["stop"].items() if key not in self.changes}
            }

        name = self.name or old_name.removesuffix(" (continued)")[:188] + " (continued)"
        entries = {part: [yielding(entry) for entry in old[part]] for part in ("problems", "solvers")}
        return {**old, **entries, "name": name, "stop": Stop.parse(old["stop"] | self.changes).resolved()}

    def rule(self, old: Mapping[str, Any], problem: Mapping[str, Any]) -> dict[str, Any]:
        """A run's new stopping rule. Limits that it had only by default give way to any that is now set."""
        changes, rule = self.changes, dict(old)
        limits = {name: rule[name] for name in _LIMITS if rule.get(name) is not None}
        if limits == DEFAULT_LIMITS:
            rule |= dict.fromkeys(limits)
        follows = {"target_from": rule.pop("target_from")} if "target_from" in rule else {}
        if follows:
            changes.pop("target", None)
        stop = Stop.parse(rule | changes)
        if "metric" in changes and SOURCE_HASH in problem:
            if stop.metric != old.get("metric"):
                raise SpecError("stop.metric", "cannot be changed for a problem of your own code")
        elif "metric" in changes:
            try:
                stop = stop.resolve(parse_problem(problem))
            except SpecError as error:
                raise SpecError("stop.metric", error.message) from None
        unlimited = stop.max_iterations is None and stop.max_seconds is None
        return stop.resolved() | (DEFAULT_LIMITS if unlimited else {}) | follows
