import re

import pytest

from inexact import Client
from service import submission
from service.limits import Limits
from service.presets import PRESETS
from service.presets.claims import Case
from service.presets.published import transcribed
from tests.support.experiments import fail, perform
from tests.support.studies import Traces, run


@pytest.mark.parametrize("scale", ["quick", "full"])
@pytest.mark.parametrize("name", PRESETS)
def test_every_spec_is_valid_and_keeps_the_labels_that_its_report_reads(store, name, scale):
    preset = PRESETS[name]
    plan = submission.plan(store, Limits(), preset.spec(scale))
    assert [problem.label for problem in plan.problems] == [
        part.problem["label"] for part in preset.parts[scale]
    ]
    solvers = {solver.label for solver in plan.solvers}
    for sheet in preset.sheets:
        for row in sheet.published.values():
            assert row.keys() == solvers
            assert {key for figures in row.values() for key in figures} <= {
                each.key for each in sheet.quantities
            }


@pytest.mark.parametrize("name", PRESETS)
def test_without_runs_no_claim_is_tested(client, name):
    experiment = client.post(f"/v1/presets/{name}").json()
    found = client.get(f"/v1/experiments/{experiment['id']}/reproduction").json()
    assert {claim["verdict"] for claim in found["claims"]} == {"not_tested"}
    assert found["warnings"][0].startswith("Left out until every solver has finished")


def test_only_chooses_parts_by_name_or_tag(client):
    def runs(path):
        return client.post(f"/v1/presets/{path}").json()["runs"]

    assert runs("gialm-lasso?scale=full") == 48
    assert runs("gialm-lasso?scale=full&only=test-1,TEST-2") == 8
    assert runs("ial-basis-pursuit?scale=full&only=table-6.1") == 20
    assert runs("ial-basis-pursuit?scale=full") == 40
    assert (
        "valid: test-1, test-2, test-7"
        in client.post("/v1/presets/gialm-lasso?only=test-12").json()["detail"]
    )
    assert "did you mean 'irg-lad'" in client.post("/v1/presets/irg-led").json()["detail"]
    assert [each["name"] for each in client.get("/v1/catalog").json()["presets"]] == list(PRESETS)


def test_options_in_the_body_are_refused_rather_than_ignored(client):
    assert "?scale=full" in client.post("/v1/presets/irg-lad", json={"scale": "full"}).json()["detail"]
    assert client.post("/v1/presets/irg-lad", json={}).status_code == 202


def test_a_mistyped_row_of_a_published_table_is_an_error():
    assert transcribed("a 1 2e-3", {"S": ("x", "y")}) == {"a": {"S": {"x": 1, "y": 0.002}}}
    with pytest.raises(ValueError, match="shorter"):
        transcribed("a 1", {"S": ("x", "y")})


def lasso_verdicts(*tests):
    """The claims of gialm-lasso, from each test's (seconds, η) of IALM-1.5, IALM-2, GIALM-1.1 and GIALM-3."""
    preset, cases = PRESETS["gialm-lasso"], []
    labels = [solver["label"] for solver in preset.settings["solvers"]]
    for number, results in tests:
        part = preset.parts["full"][number - 1]
        runs = {
            label: run(label, 0, seconds, "converged" if eta <= 1e-6 else "max_seconds", metrics={"eta": eta})
            for label, (seconds, eta) in zip(labels, results, strict=True)
        }
        cases.append(Case(part.name, part.tags, True, part.name, 0, runs, Traces()))
    return preset.claims(cases)


def test_a_claim_fails_on_one_counterexample_and_names_it():
    as_claimed = (1, [(60, 1e-6), (500, 1e-6), (20, 1e-6), (25, 1e-6)])
    upset = (2, [(5, 1e-6), (80, 1e-6), (6, 1e-6), (10, 1e-6)])
    assert lasso_verdicts(as_claimed)[1].verdict == "held"
    converges, fastest, *_, test_12 = lasso_verdicts(as_claimed, upset)
    assert (converges.verdict, fastest.verdict, test_12.verdict) == ("held", "did_not_hold", "not_tested")
    assert (
        fastest.evidence == "True on 1 of 2 instances. test-2: 6.00 s (GIALM-1.1) against 5.00 s (IALM-1.5)."
    )


def test_the_papers_own_table_bears_out_its_claims_about_time_and_residuals():
    table = PRESETS["gialm-lasso"].sheets[0].published
    tests = [
        (number, [(each["seconds"], each["eta"]) for each in table[f"test-{number}"].values()])
        for number in range(1, 13)
    ]
    claims = lasso_verdicts(*tests)
    assert [claims[index].verdict for index in (0, 1, 3, 4)] == ["held"] * 4


def test_table_3_comes_out_as_published_for_gradient_descent(client, store):
    experiment = client.post("/v1/presets/irg-smooth?only=d200").json()
    for position in range(experiment["runs"]):
        perform(store, f"{experiment['id']}-{position}")
    found = client.get(f"/v1/experiments/{experiment['id']}/reproduction").json()
    gd = [each for each in found["values"] if each["solver"] == "GD" and each["run_id"]]
    assert [each["measured"]["iterations"] for each in gd] == [1928, 3294]
    assert [each["published"]["iterations"] for each in gd] == [1928, 3294]
    assert found["claims"][3]["verdict"] == "not_tested"  # it is about the other problems
    assert client.get(found["figures"][0]["url"]).headers["content-type"] == "image/svg+xml"


@pytest.mark.parametrize(
    ("name", "only"),
    [("hybrid-projection", "rotation"), ("imsg-duality-gap", "integer"), ("irg-lad", "test-2")],
)
def test_a_preset_runs_end_to_end(live_url, name, only):
    with Client(live_url) as service:
        experiment = service.wait(service.preset(name, only=only))
        found = service.reproduction(experiment)
        page = service.reproduction(experiment, format="html")
    assert experiment["counts"]["finished"] == experiment["runs"]
    assert {claim["verdict"] for claim in found["claims"] if not claim["timed"]} - {"not_tested"} == {"held"}
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert sum(each.startswith("data:image/svg+xml") for each in addresses) == len(found["figures"]) > 0
    assert all(each.startswith("data:") for each in addresses)
    assert found["source"] in page


def test_markup_stays_text_in_the_report(client, store):
    experiment = client.post("/v1/presets/hybrid-projection").json()
    fail(store, f"{experiment['id']}-0", "<script>alert(1)</script>")
    page = client.get(f"/v1/experiments/{experiment['id']}/reproduction?format=html").text
    assert "&lt;script&gt;alert(1)" in page
    assert "<script" not in page
