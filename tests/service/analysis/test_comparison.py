import math

import pytest

from service.analysis.comparison import MAX_RATES, compare
from service.analysis.layout import lay_out
from service.analysis.profiles import profiles
from service.errors import Invalid
from tests.support.studies import run, study


def race(baseline, solver):
    """The row of B against A, and its cells. Each list holds a time, or a time and an ending, for each seed."""
    runs = [
        run(name, seed, *(each if isinstance(each, tuple) else (each,)))
        for name, results in (("A", baseline), ("B", solver))
        for seed, each in enumerate(results)
    ]
    shown = lay_out(compare(study(*runs)))
    table = shown.tables[0]
    return shown.rows[1], {
        column.key: cell for column, cell in zip(table.columns, table.rows[1], strict=True)
    }


def test_unsolved_runs_are_counted_and_never_dropped():
    row, cells = race([1] * 5, [1, (2, "target"), (9, "max_seconds"), (4, "diverged"), (None, "failed")])
    assert (row.runs, row.solved) == (5, 2)
    assert row.outcomes == {"converged": 1, "target": 1, "max_seconds": 1, "diverged": 1, "failed": 1}
    assert (row.seconds.count, row.seconds.q1, row.seconds.median, row.seconds.q3) == (4, 1.75, 3, 5.25)
    assert cells["solved"] == "2/5 (1 max_seconds, 1 diverged, 1 failed)"
    assert cells["seconds"] == "3.00 ± 1.8"


def test_the_speedup_is_paired_by_instance():
    row, cells = race([2, 800], [1, 100])  # ratios 2 and 8; the ratio of the medians is 7.9
    assert (row.speedup.basis, row.speedup.pairs, row.speedup.both_solved) == ("exact", 2, 2)
    assert (row.speedup.value, row.speedup.low, cells["speedup"]) == (pytest.approx(4), None, "4.00×")
    # The logarithms to base 2 are 1, 2 and 3, so the interval is 2^(2 ± 4.303/√3).
    assert race([2, 4, 8], [1, 1, 1])[1]["speedup"] == "4.00× [0.715, 22.4]"


def test_a_bound_has_only_the_end_of_its_interval_that_holds():
    found = race([2, 4, (8, "max_seconds")], [1, 1, 1])[0].speedup
    assert (found.low, found.high) == (pytest.approx(0.715, abs=1e-3), None)


def test_disturbed_times_are_left_out_but_their_counts_are_not():
    runs = [run("A", seed, 2) for seed in range(4)] + [run("B", seed, 1) for seed in range(3)]
    runs = study(*runs, run("B", 3, 500, disturbed=True, work=320))
    found = compare(runs)
    row, summary = found.rows[1], found.solvers[1]
    assert (row.seconds.max, row.work.max, row.disturbed, row.speedup.disturbed) == (1, 320, 1, 1)
    assert (row.speedup.value, summary.shifted_geometric_means["seconds"], row.best) == (2, 1, True)
    assert "starved of CPU" in found.warnings[0]
    assert compare(runs, cost="work").rows[1].speedup.value == pytest.approx(1 / 2)
    assert (profiles(runs).instances, profiles(runs, "work").instances) == (3, 4)


def test_times_that_are_all_disturbed_are_marked_and_get_no_interval():
    runs = [run(name, seed, 2 + seed, disturbed=name == "B") for name in "AB" for seed in range(3)]
    shown = lay_out(compare(study(*runs)), ["seconds", "speedup"])
    assert shown.tables[0].rows[1] == ["3.00 ± 0.50 (disturbed)", "1.00×"]


def test_repeated_timings_are_one_pair_and_show_their_spread():
    runs = run("A", 0, 4, timings=[3, 4, 5, 4, 9]), run("B", 0, 2, timings=[2] * 5)
    shown = lay_out(compare(study(*runs)), ["seconds", "speedup"])
    assert shown.tables[0].rows == [["4.00 ± 0.50", "baseline"], ["2.00", "2.00×"]]
    assert "median of 5 timings" in shown.tables[0].notes[0]


def test_rows_are_ranked_by_what_they_solve_and_then_by_cost():
    times = {
        "slow": [4, 4],
        "flaky": [0.1, (0.1, "stalled")],
        "quick": [1, 9],
        "twin": [9, 1],
        "lost": [(1, "diverged")] * 2,
    }
    runs = [
        run(name, seed, *(each if isinstance(each, tuple) else (each,)))
        for name, results in times.items()
        for seed, each in enumerate(results)
    ]
    shown = lay_out(compare(study(*runs)), ["rank", "solver"], ranked=True)
    assert [": ".join(row) for row in shown.tables[0].rows] == [
        "1 best: quick",
        "1 best: twin",
        "3: slow",
        "4: flaky",
        "–: lost",
    ]
    assert [row.solver for row in shown.rows] == list(times)
    assert not compare(study(*runs).narrowed(solvers=["flaky", "lost"])).rows[0].best


def test_skipped_pairs_are_listed_and_count_as_unsolved_in_a_profile():
    names = [f"P{index}" for index in range(300)]
    runs = [run("A", 0, 2, problem=name) for name in names] + [
        run("B", 0, 1, problem=name) for name in names[:120]
    ]
    skipped = [{"problem": name, "solver": "B", "reason": f"{name} has bounds"} for name in names[120:]]
    runs = study(*runs, skipped=skipped)
    shown = lay_out(compare(runs))
    assert [each.skipped for each in shown.solvers] == [0, 180]
    [[solver, reason, problems]] = shown.tables[-1].rows
    assert (solver, reason, problems[:4], problems[-12:]) == (
        "B",
        "the problem has bounds",
        "P120",
        "and 172 more",
    )
    assert not [each for each in shown.warnings if "Not every" in each]
    assert [curve.y for curve in profiles(runs).performance] == [[0.6, 1], [0.4]]
    assert [curve.y for curve in profiles(runs.narrowed(common=True)).performance] == [[1], [1]]


def test_two_versions_of_a_method_stay_apart():
    old = run("A", 0, 2, settings={"source_hash": "0123456789"})
    found = compare(study(old, run("A", 1, 1, experiment="f", settings={"source_hash": "abcdefabcd"})))
    assert [row.solver for row in found.rows] == ["A [name of e]", "A [name of f]"]
    assert "A [name of f] ran source abcdefab" in found.warnings[-1]


def test_ties_and_zero_times_give_a_speedup_of_one():
    assert race([3, 0], [3, 0])[0].speedup.value == 1


def test_a_baseline_at_its_limit_gives_a_lower_bound():
    row, cells = race([2, (8, "max_seconds")], [1, 1])
    assert (row.speedup.basis, row.speedup.only_solver, row.speedup.value) == (
        "at_least",
        1,
        pytest.approx(4),
    )
    assert cells["speedup"].startswith("≥ 4.00×")


@pytest.mark.parametrize("ending", [(0.001, "diverged"), (0.001, "stalled"), (None, "failed")])
def test_giving_up_early_earns_nothing(ending):
    row, cells = race([4, 4], [1, ending])  # ratios 4 and 1
    assert (row.speedup.basis, row.speedup.value) == ("at_most", pytest.approx(2))
    assert cells["speedup"].startswith("≤ 2.00×")


def test_a_solver_that_solved_nothing_is_not_shown_as_fast():
    assert race([4], [(1, "max_iterations")])[1]["speedup"] == "–"
    assert race([4], [(8, "max_seconds")])[1]["speedup"] == "≤ 0.500×"


def test_without_a_bound_the_speedup_says_what_it_covers():
    limit = (9, "max_seconds")
    row, cells = race([6, limit, 1, limit], [2, 1, limit, limit])
    found = row.speedup
    assert (found.basis, found.value) == ("both_solved", pytest.approx(3))
    assert (found.both_solved, found.only_solver, found.only_baseline, found.neither) == (1, 1, 1, 1)
    assert cells["speedup"] == "3.00× on 1/4"
    assert race([limit], [limit])[0].speedup.value is None


def test_runs_still_to_come_are_unsolved_but_not_paired():
    row, _ = race([2, 2, 2], [1, (None, "queued"), (0.1, "running")])
    assert (row.runs, row.solved, row.seconds.count, row.speedup.pairs) == (3, 1, 1, 1)


def test_the_baseline_and_the_cost_can_be_chosen():
    runs = study(run("A", 0, 1, work=30), run("B", 0, 4, work=10))
    assert compare(runs, "b").rows[0].speedup.value == pytest.approx(4)
    assert compare(runs, "B", "work").rows[0].speedup.value == pytest.approx(1 / 3)
    with pytest.raises(Invalid, match="baseline: unknown name; valid: A, B"):
        compare(runs, "C")


def test_means_charge_an_unsolved_run_its_limit_or_twice_the_worst():
    found = compare(
        study(
            *(run("A", seed, seconds) for seed, seconds in enumerate([3, 8])),
            run("B", 0, 0),
            run("B", 1, 1, "diverged", stop={"max_seconds": 99}),
            run("C", 0, 0),
            run("C", 1, None, "failed"),
            *(run("D", seed, 3, "max_iterations", stop={"tol": None, "max_seconds": 99}) for seed in (0, 1)),
        )
    )
    means = [each.shifted_geometric_means["seconds"] for each in found.solvers]
    assert means == pytest.approx([math.sqrt(4 * 9) - 1, math.sqrt(1 * 100) - 1, math.sqrt(1 * 17) - 1, 3])


@pytest.mark.parametrize(
    ("other", "warning"),
    [
        (run("B", 0, 1, on={"cpu": "B"}), "different CPUs: A; B"),
        (run("B", 0, 1, on={"threads": 2}), "different thread counts: 1; 2"),
        (run("B", 0, 1, reused_from="x"), "Reused"),
        (run("B", 0, None, "cancelled"), "1 cancelled of 2 runs"),
        (run("B", 0, None, "failed", error="MemoryError\nmore"), "MemoryError"),
        (run("B", 1, 1), "Not every solver ran on every instance"),
        (run("B", 0, 1, stop={"tol": 0.1}), "different metrics or tolerances"),
        (run("B", 0, 1, audit={"passed": False}), "audit"),
    ],
)
def test_warnings(other, warning):
    assert compare(study(run("A", 0, 1), run("B", 0, 1, audit={"passed": None}))).warnings == []
    [found] = compare(study(run("A", 0, 1), other)).warnings
    assert warning in found


def test_experiments_share_a_label_only_where_it_means_the_same():
    first = run("A", 0, 2)
    assert study(first, run("A", 1, 1, experiment="f")).solvers == ["A"]
    apart = ["A [name of e]", "A [name of f]"]
    assert study(first, run("A", 1, 1, experiment="f", settings={"mu": 3})).solvers == apart
    assert study(first, run("A", 1, 1, experiment="f", stop={"tol": 0.1})).solvers == apart
    repeated = compare(study(first, run("A", 0, 1, experiment="f"), name="same"))
    assert [row.solver for row in repeated.rows] == ["A [e]", "A [f]"]
    assert repeated.rows[1].speedup.value == pytest.approx(2)


def test_problems_are_told_apart_by_content():
    first = run("A", 0, 2)
    other = run("B", 0, 1, experiment="f", parameters={"n": 5})
    renamed = run("B", 0, 1, experiment="f", problem="Q", parameters={"name": "P"})
    listed_twice = run("A", 0, 1, problem="Q", parameters={"name": "P"}, stop={"tol": 0.1})
    assert study(first, other).problems == ["P", "P (2)"]
    assert study(first, renamed).problems == ["P"]
    assert study(first, listed_twice).problems == ["P", "Q"]


def test_a_large_comparison_reads_few_traces_and_says_so():
    runs = study(*(run("A", seed, 1, problem=f"P{index}") for index in range(150) for seed in range(3)))
    found = compare(runs)
    assert len(found.rows) == 150
    assert len(runs.reader.read) == MAX_RATES
    assert "Rates are fitted for the first" in found.warnings[0]
