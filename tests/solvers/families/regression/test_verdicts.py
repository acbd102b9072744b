"""Fits that are close beside the size of b, and columns that are constant or nearly dependent."""

import numpy as np
import pytest
from scipy import sparse

from solvers.core.params import SpecError
from solvers.run.local import solve

RNG = np.random.default_rng(0)
A, NOISE, WEIGHTS = RNG.standard_normal((40, 3)), RNG.standard_normal(40), RNG.uniform(0.5, 2, 40)
B, WITH_ONES = A @ [1, -2, 0.5] + NOISE, np.c_[A, np.ones(40)]
PLAIN = {"kind": "regression", "penalty": "none"}
ENTRIES = [PLAIN, PLAIN | {"loss": "huber"}, PLAIN | {"loss": "quantile"}, {"kind": "lad"}]


def converged(entry):
    result = solve(entry, "auto", {"max_iterations": 200})
    assert result.stop_reason == "converged"
    return result


@pytest.mark.parametrize("entry", ENTRIES, ids=str)
@pytest.mark.parametrize("offset", [1.7e9, 1.7e12])
def test_an_offset_in_b_changes_only_the_constant(entry, offset):
    shifted, plain = (converged(entry | {"A": WITH_ONES, "b": b}) for b in (B + offset, B))
    assert shifted.metrics["objective"] == pytest.approx(
        plain.metrics["objective"], rel=1e-6 + 1e-15 * offset
    )


@pytest.mark.parametrize("entry", ENTRIES, ids=str)
@pytest.mark.parametrize("noise", [0, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8])
def test_a_fit_converges_however_close_it_is(entry, noise):
    x = converged(entry | {"A": A, "b": A @ [1, -2, 0.5] + noise * NOISE}).x
    assert x == pytest.approx([1, -2, 0.5], abs=1e-5)


def test_one_heavy_row_does_not_hide_the_others():
    weights = np.r_[1e14, np.ones(39)]
    best = np.linalg.lstsq(A * weights[:, None] ** 0.5, B * weights**0.5, rcond=1e-15)[0]
    assert converged(PLAIN | {"A": A, "b": B, "weights": weights}).x == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize("fields", [{"loss": "huber", "weights": WEIGHTS}, {"penalty": "none"}])
def test_a_constant_column_of_a_sparse_matrix_is_left_to_the_intercept(fields):
    entry = {"kind": "regression", "b": B, "intercept": True} | fields
    found = converged(entry | {"A": sparse.csr_array(np.c_[A, np.full(40, 0.1)])})
    assert found.x == pytest.approx([*converged(entry | {"A": A}).x, 0], abs=1e-2)


@pytest.mark.parametrize("loss", ["squared", "huber", "logistic"])
def test_powers_of_years_fit_as_well_as_those_of_a_centred_variable(loss):
    years, entry = np.linspace(1990, 2020, 40)[:, None], PLAIN | {"loss": loss, "intercept": True}
    entry["b"] = B > 0 if loss == "logistic" else B
    raw, centred = (converged(entry | {"A": t ** np.arange(1, 5)}) for t in (years, (years - 2005) / 15))
    assert raw.metrics["objective"] == pytest.approx(centred.metrics["objective"], rel=1e-5)


def test_separable_classes_are_told_of():
    entry = PLAIN | {"loss": "logistic", "A": A}
    assert "can be separated" in converged(entry | {"b": A[:, 0] > 0}).warnings[0]
    assert not converged(entry | {"b": NOISE > 0}).warnings


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"b": B * 1e-170}, "b: .* underflow"),
        ({"A": A * [1, 1e-170, 1]}, "A: column 1 .* underflow"),
        ({"loss": "logistic", "b": B > 0, "weights": 1.0 * (B > 0)}, "weights: .* one class"),
    ],
)
def test_data_that_cannot_be_judged_are_refused(fields, said):
    with pytest.raises(SpecError, match=said):
        solve(PLAIN | {"A": A, "b": B} | fields)
