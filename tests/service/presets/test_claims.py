"""Verdicts on made-up runs."""

import sys

import numpy as np
import pytest

from service.presets import PRESETS
from service.presets.claims import Case, judge
from service.presets.timing import faster
from tests.support.studies import Traces, run


def case(*runs, part="part", tags=(), as_published=True):
    return Case(part, tags, as_published, part, 0, {each.solver["label"]: each for each in runs}, Traces())


def timed(solver, *timings, ending="converged", **fields):
    return run(solver, 0, float(np.median(timings)), ending, timings=list(timings), **fields)


def race(*cases):
    return judge(
        "A is the fastest.", "", cases, lambda each: faster(each, ["A"], list(each.runs)[1:]), timed=True
    )


@pytest.mark.parametrize(
    ("ours", "theirs", "verdict"),
    [
        (timed("A", 1.0, 1.1, 1.2), timed("B", 1.4, 1.5, 1.6), "held"),
        (timed("A", 1.4, 1.5, 1.6), timed("B", 1.0, 1.1, 1.2), "did_not_hold"),
        (timed("A", 1.0, 1.0, 1.0), timed("B", 1.05, 1.05, 1.05), "inconclusive"),
        (timed("A", 1.05, 1.05, 1.05), timed("B", 1.0, 1.0, 1.0), "inconclusive"),
        (timed("A", 1.0, 1.0, 2.5), timed("B", 2.0, 2.0, 2.0), "inconclusive"),
        (timed("A", 1.0, 1.0, 1.0), timed("B", 9.0, 9.0, 9.0, disturbed=True), "inconclusive"),
        (timed("A", 9.0, 9.0, 9.0, disturbed=True), timed("B", 1.0, 1.0, 1.0), "inconclusive"),
        (timed("A", 0.1, 0.1, 0.1), timed("B", 0.3, 0.3, 0.3, cpu_seconds=0.1), "inconclusive"),
        (timed("A", 1.0, ending="max_work"), timed("B", 2.0), "inconclusive"),
        (timed("A", 0.1, ending="diverged"), timed("B", 5.0), "inconclusive"),
        (timed("A", 0.1, ending="stalled"), timed("B", 5.0), "inconclusive"),
        (timed("A", 2.0), timed("B", 1.0, ending="max_work"), "inconclusive"),
        (timed("A", 1.0), timed("B", 2.0, ending="max_seconds"), "held"),
    ],
)
def test_a_race_is_decided_only_by_a_clear_and_undisturbed_difference(ours, theirs, verdict):
    assert race(case(ours, theirs)).verdict == verdict


@pytest.mark.parametrize("noise", [0.02, 0.1, 0.3])
def test_equal_solvers_are_seldom_told_apart(noise):
    draws = np.random.default_rng(0).lognormal(sigma=noise, size=(400, 2, 3))
    verdicts = [race(case(timed("A", *ours), timed("B", *theirs))).verdict for ours, theirs in draws]
    assert verdicts.count("inconclusive") >= 0.93 * len(verdicts)


def test_a_counterexample_outweighs_a_tie_and_a_tie_outweighs_a_win():
    win, tie, loss = (
        case(
            timed("A", 2.0),
            timed("B", 2.1, 9.0, 9.0) if name == "tie" else timed("B", 9.0),
            timed("C", seconds),
            part=name,
        )
        for name, seconds in (("win", 4.0), ("tie", 4.0), ("loss", 1.0))
    )
    undecided = race(win, tie)
    assert undecided.verdict == "inconclusive"
    assert undecided.evidence == (
        "True on 1 of 2 instances, and undecided on 1. "
        "tie: 2.00 s (A, 2.00 to 2.00 s) against 9.00 s (B, 2.10 to 9.00 s), too close to call."
    )
    assert race(win, tie, loss).verdict == "did_not_hold"
    assert race(case(timed("A", 2.0), timed("B", 2.0), timed("C", 1.0))).verdict == "did_not_hold"


@pytest.mark.parametrize("scale", ["quick", "full"])
@pytest.mark.parametrize("name", PRESETS)
def test_every_claim_has_an_instance_at_each_scale(monkeypatch, name, scale):
    preset = PRESETS[name]
    module = sys.modules[preset.claims.__module__]
    monkeypatch.setattr(
        module, "judge", lambda statement, where, cases, test, timed=False: (statement, cases)
    )
    parts = [
        case(part=part.name, tags=part.tags, as_published=part.as_published) for part in preset.parts[scale]
    ]
    assert [statement for statement, cases in preset.claims(parts) if not cases] == []


def lasso_verdicts(*tests, **fields):
    """The claims of gialm-lasso, from each test's (seconds, η) of IALM-1.5, IALM-2, GIALM-1.1 and GIALM-3."""
    preset, cases = PRESETS["gialm-lasso"], []
    labels = [solver["label"] for solver in preset.settings["solvers"]]
    for number, results in tests:
        part = preset.parts["full"][number - 1]
        runs = []
        for label, (seconds, eta) in zip(labels, results, strict=True):
            ending = "converged" if eta <= 1e-6 else "max_seconds" if seconds >= 4000 else "max_iterations"
            runs.append(run(label, 0, seconds, ending, metrics={"eta": eta}, **fields))
        cases.append(case(*runs, part=part.name, tags=part.tags))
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


def test_a_disturbed_run_that_ran_out_of_time_refutes_nothing():
    late = (1, [(4000, 1e-3)] * 4)
    assert lasso_verdicts(late)[0].verdict == "did_not_hold"
    assert lasso_verdicts(late, disturbed=True)[0].verdict == "inconclusive"


@pytest.mark.parametrize(
    ("eta", "verdict"), [(5e-4, "held"), (9.8e-4, "inconclusive"), (1.5e-3, "did_not_hold")]
)
def test_residuals_at_a_time_limit_can_be_a_near_tie(eta, verdict):
    assert lasso_verdicts((10, [(4000, 1e-3), (4000, 1e-2), (4000, 1e-4), (4000, eta)]))[4].verdict == verdict


def falling(solver, *timings, steps=1000, **fields):
    """A run whose objective falls evenly from 2 to 1."""
    trace = {"seconds": list(np.linspace(0, timings[0], steps)), "objective": list(np.linspace(2, 1, steps))}
    return timed(solver, *timings, trace=trace | {"psnr": [0.0] * steps}, **fields)


@pytest.mark.parametrize(
    ("timings", "verdict"),
    [
        ((1, 1, 1), "held"),
        ((1, 1, 3), "inconclusive"),
        ((1.95,) * 3, "inconclusive"),
        ((3, 3, 3), "did_not_hold"),
    ],
)
def test_curves_by_time_are_compared_over_all_their_timings(timings, verdict):
    preset = PRESETS["gialm-deblur"]
    labels = [solver["label"] for solver in preset.settings["solvers"]]
    runs = [
        falling(label, *(timings if label == "GIALM-3" else (1,) if "GIALM" in label else (2,)))
        for label in labels
    ]
    assert preset.claims([case(*runs)])[1].verdict == verdict


@pytest.mark.parametrize(
    ("seconds", "ending", "objective", "verdict"),
    [
        (4000, "max_seconds", 1.5, "held"),
        (4000, "max_seconds", 1.05, "inconclusive"),
        (3900, "target", 1.0, "inconclusive"),
        (2000, "target", 1.0, "did_not_hold"),
    ],
)
def test_missing_a_target_within_a_time_limit_can_be_a_near_tie(seconds, ending, objective, verdict):
    late = falling("IPPM-4", seconds, ending=ending, metrics={"objective": objective})
    others = [falling(label, 4000) for label in ("IPPM-2.1", "IRG-5", "IRG-20")]
    assert PRESETS["irg-lad"].claims([case(late, *others, part="test-5")])[-1].verdict == verdict
