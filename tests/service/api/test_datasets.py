import numpy as np
import pytest

from tests.support.api import api_client
from tests.support.experiments import finished, submit
from tests.support.files import NAMES, VALUES, rows, saved, text

URL = "/v1/datasets"


@pytest.mark.both_databases
def test_a_dataset_is_uploaded_listed_read_and_deleted(client):
    reply = client.post(URL, content=text(), params={"name": "survey.csv"})
    info = reply.json()
    assert (reply.status_code, info["rows"], info["columns"], info["names"]) == (201, 6, 3, NAMES[:3])
    assert "b is column 4 ('y'), the last; target=COLUMN chooses another." in info["report"]["notes"]
    assert client.get(reply.headers["location"]).json() == info
    assert client.get(URL).json()["items"] == [info]
    assert client.delete(reply.headers["location"]).status_code == 204
    assert client.get(reply.headers["location"]).status_code == 404


@pytest.mark.parametrize("kind", ["image/png", "application/x-www-form-urlencoded", "multipart/form-data"])
def test_the_content_decides_and_equal_data_is_stored_once(client, kind):
    first = client.post(URL, content=text()).json()
    again = client.post(
        URL, content=text(delimiter=";").encode("utf-16"), headers={"content-type": kind}
    ).json()
    assert (again["id"], again["report"]["delimiter"]) == (first["id"], "semicolon")
    assert len(client.get(URL).json()["items"]) == 1


@pytest.mark.parametrize("body", [text(rows()).replace("\n", ""), "table.csv"], ids=["curl -d", "without @"])
def test_a_table_that_curl_did_not_send_whole_is_refused(client, body):
    reply = client.post(URL, content=body, headers={"content-type": "application/x-www-form-urlencoded"})
    assert reply.status_code == 422
    assert "--data-binary @FILE" in reply.json()["detail"]


def test_a_form_brings_one_file_or_two(client):
    one = client.post(URL, files={"file": ("table.xlsx", text(rows()))}).json()
    two = client.post(URL, files={"file": saved(np.save, VALUES[:, :-1]), "b": saved(np.save, VALUES[:, -1])})
    assert (one["name"], one["id"]) == ("table.xlsx", two.json()["id"])


def test_options_come_in_the_address(client):
    info = client.post(f"{URL}?target=AGE&drop=y&drop=income", content=text()).json()
    assert (info["names"], info["report"]["dropped"]) == (["Größe"], ["income", "y"])


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"content": b""}, "empty"),
        ({"content": text() + "1,,3,4\n"}, "row 8, column 2"),
        ({"content": text(), "params": {"targt": "y"}}, "targt"),
        ({"content": text(), "params": {"encoding": "punycode"}}, "encoding"),
        ({"content": text(), "params": {"header": "9" * 30}}, "header"),
        ({"files": {"file": text()}, "data": {"target": "y"}}, "options in the address"),
        ({"files": {"b": text()}}, "no part named `file`"),
        ({"files": {"file": text(), "other": text()}}, "too many files"),
        ({"content": b"1,2", "headers": {"content-type": "multipart/form-data; boundary=x"}}, "multipart"),
    ],
)
def test_a_bad_upload_is_refused_with_its_cause(client, request_, cause):
    reply = client.post(URL, **request_)
    assert reply.status_code in (400, 422)
    assert cause in reply.json()["detail"]
    assert client.get(URL).json()["items"] == []


def test_uploads_are_limited_and_leave_no_file(settings, tmp_path, monkeypatch):
    (spool := tmp_path / "spool").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(spool))
    with api_client(
        settings.model_copy(update={"max_upload_bytes": 1000, "max_unpacked_bytes": 500})
    ) as client:
        for content, setting in ((iter([b"1,2\n" * 200] * 2), "UPLOAD"), (b"1,2\n" * 200, "UNPACKED")):
            reply = client.post(URL, content=content)
            assert (reply.status_code, f"INEXACT_MAX_{setting}_BYTES" in reply.text) == (413, True)
        assert client.post(URL, content=text()).status_code == 201
    assert list(spool.iterdir()) == []


def test_a_dataset_in_use_is_not_deleted(client, store):
    dataset = client.post(URL, content=text()).json()["id"]
    submit(store, problems=[{"kind": "lasso", "dataset": dataset, "gamma": 1}])
    assert client.delete(f"{URL}/{dataset}").status_code == 409


def test_a_solution_carries_the_column_names(client, store):
    dataset = client.post(URL, content="p,y,q\n2,4,0\n0,-9,3\n", params={"target": "y"}).json()["id"]
    problem = {"kind": "lasso", "dataset": dataset, "gamma": 1}
    experiment = finished(store, problems=[problem], solvers=[{"method": "fista"}], stop={"tol": 1e-12})
    (run,) = client.get(f"/v1/experiments/{experiment.id}/runs").json()["items"]
    solution = client.get(f"/v1/runs/{run['id']}/solution").json()
    assert dict(zip(solution["names"], solution["x"], strict=True)) == pytest.approx(
        {"p": 7 / 4, "q": -26 / 9}
    )
