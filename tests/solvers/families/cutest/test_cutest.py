import numpy as np
import pytest
from optiprofiler.problem_libs.s2mpj import s2mpj_load

import inexact
from solvers.core.params import SpecError
from solvers.core.registry import parse_problem
from solvers.families.cutest import library
from solvers.run.local import load_problem, solve


def cutest(name):
    return {"kind": "cutest", "name": name}


@pytest.mark.parametrize("name", ["ROSENBR", "ALLINITU", "BARD", "HILBERTB", "STREG", "HELIX"])
def test_a_function_and_its_gradient_are_optiprofilers(name):
    ours, theirs = load_problem(cutest(name))[1], s2mpj_load(name)
    x = theirs.x0 + np.random.default_rng(0).uniform(0, 0.1, theirs.n)
    assert np.array_equal(ours.x0, theirs.x0)
    assert ours.f.value(x) == pytest.approx(theirs.fun(x), rel=1e-12)
    assert ours.f.gradient(x) == pytest.approx(theirs.grad(x), rel=1e-10)


@pytest.mark.parametrize("name", ["HS5", "HS35", "HS71", "HS83", "HS114", "HS118", "BOOTH"])
def test_constraints_of_every_kind_are_optiprofilers(name):
    ours, theirs = load_problem(cutest(name))[1].program, s2mpj_load(name)
    x = theirs.x0 + np.random.default_rng(0).uniform(0, 0.1, theirs.n)
    expected = (
        np.c_[[theirs.fun(x)], [theirs.grad(x)]],
        np.c_[np.r_[theirs.aeq @ x - theirs.beq, theirs.ceq(x)], np.r_[theirs.aeq, theirs.jceq(x)]],
        np.c_[np.r_[theirs.aub @ x - theirs.bub, theirs.cub(x)], np.r_[theirs.aub, theirs.jcub(x)]],
    )
    rows = np.c_[ours.values(x), ours.jacobian(x)]
    for found, wanted in zip(
        (rows[:1], rows[1:][~ours.inequality], rows[1:][ours.inequality]), expected, strict=True
    ):
        np.testing.assert_allclose(*(each[np.argsort(each[:, 0])] for each in (found, wanted)), atol=1e-8)
    assert np.array_equal([ours.domain.low, ours.domain.high], [theirs.xl, theirs.xu])


@pytest.mark.parametrize(
    ("name", "optimum"),  # from Hock and Schittkowski, and from Moré, Garbow and Hillstrom
    [
        ("hs74", 5126.4981),
        ("HS100", 680.6300573),
        ("HS106", 7049.248),
        ("HS118", 664.82045),
        ("BARD", 8.21487e-3),
    ],
)
def test_auto_reaches_published_optima_in_few_evaluations(name, optimum):
    result = solve(cutest(name), "auto", {"max_work": 150})
    assert result.stop_reason == "converged"
    assert result.metrics["objective"] == pytest.approx(optimum, rel=2e-6)


def test_a_selection_stands_for_its_problems():
    def names(**select):
        return [each.name for each in parse_problem({"kind": "cutest", "select": select}).expand()]

    small = names(type="unconstrained", max_n=2)
    assert {"ROSENBR", "BEALE"} <= set(small) and not {"BARD", "HS1", "BOOTH"} & set(small)
    assert "BOOTH" in names(type="constrained", max_n=2, feasibility=True) and "BOOTH" not in names(max_n=2)
    assert names(type="hock_schittkowski", exclude=["hs??*"]) == [f"HS{i}" for i in range(1, 10)]
    assert names(type="unconstrained", max_n=2, every=3) == small[::3]


def test_a_problem_that_a_method_cannot_take_is_skipped_with_the_reason(tmp_path):
    select = {"type": "hock_schittkowski", "exclude": ["HS??*", "HS[1-47-9]"]}  # HS5 has only bounds
    spec = {
        "problems": [{"kind": "cutest", "select": select}],
        "solvers": [{"method": "auto"}, {"method": "lbfgsb"}],
    }
    experiment = inexact.run(spec, tmp_path)
    assert [run["stop_reason"] for run in experiment.runs] == ["converged"] * 3
    (skipped,) = experiment.skipped
    assert skipped["problem"] == "HS6" and "no other constraints" in skipped["reason"]


@pytest.mark.parametrize(
    ("entry", "method", "message"),
    [
        ({"name": "ROSENBRO"}, "auto", "did you mean ROSENBR"),
        ({"name": "../s2mpjlib"}, "auto", "unknown problem"),
        ({}, "auto", "give either"),
        ({"select": {"type": "bound"}}, "auto", "needs an experiment"),
        ({"select": {"min_n": 5, "max_n": 4}}, "auto", "matches no problem"),
        ({"name": "ROSENBR", "x0": [1, 2, 3]}, "auto", "has 3 entries"),
        ({"name": "HS71"}, "gd", "HS71 has constraints"),
        ({"name": "ROSENBR"}, "multipliers", "ROSENBR has no constraints"),
    ],
)
def test_refusals_name_the_cause(entry, method, message):
    with pytest.raises(SpecError, match=message):
        solve({"kind": "cutest", **entry}, method)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(library.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(SpecError, match=r"pip install '\.\[cutest\]'"):
        library.index.__wrapped__()


def test_a_problem_may_have_no_groups():
    """Its objective is ‖x‖²/2, and its 11 variables are at least 0, 1/11, …, 10/11."""
    result = solve({"kind": "cutest", "name": "DEGDIAG"})
    assert result.metrics["objective"] == pytest.approx(np.sum((np.arange(11) / 11) ** 2) / 2)
