"""What a plug-in imports to add a method or a problem family. See docs/extending.md."""

from inexact._own import own_solvers

with own_solvers():
    from solvers.context import Context
    from solvers.contract import ContractError, check_contract
    from solvers.data import Dataset, DataShape
    from solvers.inner.subproblem import LAGRANGIAN, PROXIMAL, Subproblem
    from solvers.method import Method
    from solvers.params import SpecError
    from solvers.problem import Iterate, Problem, ProblemSpec, Solution, Work
    from solvers.registry import register
    from solvers.ruled import RuledMethod
    from solvers.rules import Trial
    from solvers.stop import Halt, StopReason

__all__ = [
    "LAGRANGIAN",
    "PROXIMAL",
    "Context",
    "ContractError",
    "DataShape",
    "Dataset",
    "Halt",
    "Iterate",
    "Method",
    "Problem",
    "ProblemSpec",
    "RuledMethod",
    "Solution",
    "SpecError",
    "StopReason",
    "Subproblem",
    "Trial",
    "Work",
    "check_contract",
    "register",
]
