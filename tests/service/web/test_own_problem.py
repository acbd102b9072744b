"""A user's own table, from its upload to the comparison on the dashboard."""

import numpy as np
from playwright.sync_api import expect
from sklearn.datasets import load_breast_cancer

from inexact import Client
from tests.support.linear import l1_logistic


def test_logistic_regression_on_a_table_whose_classes_are_words(page, live_url, tmp_path):
    cancer = load_breast_cancer(as_frame=True)
    words = cancer.target_names[cancer.target]
    cancer.data.assign(diagnosis=words).to_csv(tmp_path / "cancer.csv", index=False)
    client = Client(live_url)
    problem = {"kind": "regression", "loss": "logistic", "gamma": 5, "standardize": True}
    experiment = client.submit(
        {
            "problems": [
                problem | {"dataset": client.upload(tmp_path / "cancer.csv")["id"], "intercept": True}
            ],
            "solvers": [{"method": name} for name in ("gialm", "gippm", "fista", "auto")],
        }
    )
    client.wait(experiment, timeout=250)

    X = ((cancer.data - cancer.data.mean()) / cancer.data.std(ddof=0)).to_numpy()
    peer = l1_logistic(5, solver="saga", tol=1e-6, max_iter=10**4, random_state=0)
    peer.fit(X, words)
    runs = client.runs(experiment)
    assert [run["stop_reason"] for run in runs] == ["converged"] * 4
    for run in runs:
        x = np.array(client.solution(run)["x"]) * cancer.data.std(ddof=0)
        np.testing.assert_allclose(x, peer.coef_[0], atol=5e-3)

    page.goto(f"{live_url}/#/experiments/{experiment['id']}/comparison")
    for run in runs:
        expect(page.get_by_role("cell", name=run["solver"]["label"], exact=True).first).to_be_visible()
