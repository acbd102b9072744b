import pytest
from threadpoolctl import threadpool_limits

from solvers.threads import numpys_own_blas, on_scipys_threads


@pytest.mark.skipif(numpys_own_blas() is None, reason="NumPy and SciPy share one BLAS here")
def test_numpys_threads_come_back_between_steps_and_after_an_error():
    blas = numpys_own_blas()

    def steps():
        yield blas.num_threads
        raise ZeroDivisionError

    with threadpool_limits(2):
        held = on_scipys_threads(steps())
        assert (next(held), blas.num_threads) == (1, 2)
        with pytest.raises(ZeroDivisionError):
            next(held)
        assert blas.num_threads == 2
