import pytest
from threadpoolctl import threadpool_limits

from solvers import driver
from solvers.local import load_problem
from solvers.registry import parse_method
from solvers.stop import Stop
from solvers.threads import numpys_own_blas


@pytest.mark.skipif(numpys_own_blas() is None, reason="NumPy and SciPy share one BLAS here")
def test_auto_holds_numpys_threads_until_its_run_ends(monkeypatch):
    blas = numpys_own_blas()
    spec, problem = load_problem({"kind": "lasso", "m": 20, "n": 40})
    evaluate, seen = problem.evaluate, []
    monkeypatch.setattr(problem, "evaluate", lambda point: seen.append(blas.num_threads) or evaluate(point))
    with threadpool_limits(2):
        for _ in driver.run(problem, parse_method({"method": "auto"}), Stop(max_iterations=1).resolve(spec)):
            at_last = blas.num_threads
    assert (seen, at_last) == ([2, 1], 2)
