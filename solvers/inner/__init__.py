"""Subproblem solvers and inexact oracles."""
