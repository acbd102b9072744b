"""Input that a database or a JSON library would choke on."""

import json

import pytest

from tests.support.api import api_client, refused
from tests.support.experiments import LASSO, spec

HOLE = "<hole>"
IN_A_NUMBER = json.dumps(spec(problems=[LASSO | {"gamma_ratio": HOLE}]))
IN_A_NAME = json.dumps(spec(name=HOLE))


def filled(template, text):
    return template.replace(f'"{HOLE}"', text).encode(errors="surrogatepass")


BODIES = [
    *(
        (filled(IN_A_NUMBER, number), "problems.0.gamma_ratio")
        for number in ["NaN", "Infinity", "-Infinity", "1e999", '"nan"', '"1e999"', "9" * 20, "9" * 10**5]
    ),
    (filled(IN_A_NUMBER, "0." + "3" * 10**5), "problems.0.gamma_ratio"),
    (filled(IN_A_NUMBER, '0.1, "m": 9'), "problems.0.m"),
    (filled(IN_A_NUMBER, '0.1, "\\u0000": 9'), "problems.0"),
    (filled(IN_A_NUMBER, '0.1, "\\udc00": 9'), "problems.0"),
    *(
        (filled(IN_A_NAME, text), "name")
        for text in ['"a\\u0000"', '"\\ud800"', '"\ud800"', '"a", "name": "b"']
    ),
    (filled(IN_A_NAME, "[" * 20 + "]" * 20), "name" + ".0" * 15),
    (filled(IN_A_NAME, "[" * 10**5 + "]" * 10**5), None),
    (json.dumps(spec(seeds=[2**63])).encode(), "seeds.0"),
    (json.dumps(spec(seeds=[2**60])).encode(), "seeds.0"),
    (json.dumps(spec(threads=2**40)).encode(), "threads"),
    (json.dumps(spec(stop={"max_iterations": 1e300})).encode(), "stop.max_iterations"),
    *(
        (body, None)
        for body in [b"", b"null", b"[]", b"NaN", b'{"name": "\xff"}', b"{'a': 1}", b'{"a": "\0"}']
    ),
]


@pytest.mark.both_databases
def test_bodies(client):
    for body, field in BODIES:
        detail = refused(client.post("/v1/experiments", content=body), 422, field)
        assert len(detail) < 200
    assert client.get("/v1/experiments").json()["items"] == []


@pytest.mark.both_databases
def test_addresses(client):
    for path in ["/v1/runs/a%00", "/v1/runs?kind=%00", "/v1/experiments/%00/runs", "/v1/runs?experiment=%00"]:
        assert "NUL" in refused(client.get(path), 422)
    refused(client.get("/v1/runs/%ED%A0%80"), 404)
    refused(client.get("/v1/runs/" + "a" * 1000), 422, "run_id")
    assert client.get("/v1/runs?kind=%ED%A0%80%FF'--").json()["items"] == []
    for number in ["nan", "1e999", "9" * 5000]:
        refused(client.get(f"/v1/runs?limit={number}"), 422, "limit")


def test_unknown_routes_and_methods_are_problem_documents(client):
    refused(client.get("/v1/nothing"), 404)
    refused(client.put("/v1/experiments"), 405)


def test_a_body_is_limited_whether_or_not_it_declares_its_length(settings):
    with api_client(settings.model_copy(update={"max_spec_bytes": 1000, "max_upload_bytes": 2000})) as client:
        for path, limit, setting in [("", 1000, "SPEC"), ("/import", 2000, "UPLOAD")]:
            url = f"/v1/experiments{path}"
            for body in (b" " * (limit + 1), iter([b" " * limit, b" "])):
                assert f"INEXACT_MAX_{setting}_BYTES" in refused(client.post(url, content=body), 413)
            refused(client.post(url, content=b" " * limit), 422)
