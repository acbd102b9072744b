"""Server-sent events, over a real connection."""

import json
from contextlib import contextmanager

import httpx
import pytest

from service.api import events as events_module
from tests.support.experiments import fail, finished, perform, submit


def parse(lines):
    event = {}
    for line in lines:
        if line and not line.startswith(":"):
            name, _, value = line.partition(": ")
            event[name] = json.loads(value) if name == "data" else value
        elif event:
            yield event
            event = {}


@contextmanager
def watching(api_url, experiment_id, params=None, headers=None):
    address = f"{api_url}/v1/experiments/{experiment_id}/events"
    with httpx.stream(
        "GET", address, params=params, headers=headers, timeout=60, trust_env=False
    ) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        yield parse(response.iter_lines())


def test_progress_arrives_as_it_happens_and_the_stream_ends(api_url, store):
    experiment_id = submit(store, seeds=[0, 1]).id
    with watching(api_url, experiment_id) as events:
        assert next(events)["data"]["state"] == "queued"
        perform(store, f"{experiment_id}-0")
        assert (
            next(event for event in events if event["data"]["counts"]["finished"])["data"]["state"]
            == "running"
        )
        fail(store, f"{experiment_id}-1")
        *_, last, end = events
    assert (last["event"], last["data"]["counts"]["failed"]) == ("progress", 1)
    assert (end["event"], end["data"]["state"]) == ("end", "finished")


@pytest.mark.both_databases
def test_resuming_at_any_event_gives_exactly_the_rest(api_url, store, monkeypatch):
    monkeypatch.setattr(events_module, "_BATCH", 2)
    experiment_id = submit(store, seeds=list(range(5))).id
    perform(store, f"{experiment_id}-3")
    httpx.post(
        f"{api_url}/v1/experiments/{experiment_id}/cancel", trust_env=False
    )  # four runs in one revision
    with watching(api_url, experiment_id, {"runs": True}) as events:
        whole = list(events)
    assert [event["data"]["seed"] for event in whole[:-2]] == [3, 0, 1, 2, 4]
    for seen, event in enumerate(whole[:-1], 1):
        with watching(api_url, experiment_id, {"runs": True}, {"Last-Event-ID": event["id"]}) as events:
            assert list(events) == whole[min(seen, 5) :]


def test_a_finished_experiment_answers_at_once_and_a_deleted_one_ends_its_stream(api_url, store):
    with watching(api_url, finished(store).id) as events:
        assert [event["event"] for event in events] == ["progress", "end"]
    experiment_id = submit(store).id
    with watching(api_url, experiment_id) as events:
        next(events)
        httpx.delete(f"{api_url}/v1/experiments/{experiment_id}", trust_env=False)
        assert [(event["event"], event["data"]["state"]) for event in events] == [("end", "deleted")]
