import pytest

from inexact.extend import check_contract


@pytest.mark.parametrize("kind", ["lasso", "ridge"])
def test_contract(kind):
    check_contract("forward_backward", kind)
