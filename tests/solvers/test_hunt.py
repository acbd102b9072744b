"""A slice of `make bench ARGS=hunt`."""

import pytest

from benchmarks import hunt
from solvers.run import local


def findings(family, count):
    first = hunt.FAMILIES.index(family)
    return [hunt.examine(first + k * len(hunt.FAMILIES)) for k in range(count)]


@pytest.mark.parametrize("family", hunt.FAMILIES, ids=lambda family: family.__name__)
def test_no_verdict_is_false_and_auto_solves_what_has_a_solution(family):
    found = findings(family, 25)
    assert [each for each in found if each.false] == []
    solvable = [each for each in found if each.method == "auto" and each.expected == "converged"]
    assert solvable and [each for each in solvable if each.said != "converged"] == []


@pytest.mark.parametrize("seed", [6388, 6508, 10698, 12719])
def test_tiny_functions_of_tiny_variables_are_solved(seed):
    found = hunt.examine(seed)
    assert (found.said, found.false) == ("converged", False)


@pytest.mark.parametrize("family", hunt.FAMILIES, ids=lambda family: family.__name__)
def test_the_hunt_notices_a_certificate_that_is_too_lax(family, monkeypatch):
    def lax(entry, method, stop):
        result = local.solve(entry, method, {"max_iterations": 0})
        return local.Result(**vars(result) | {"stop_reason": local.StopReason.CONVERGED, "warnings": []})

    monkeypatch.setattr(hunt, "solve", lax)
    assert sum(each.false and each.said == "converged" for each in findings(family, 6)) >= 3
