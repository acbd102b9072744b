"""The mathematics: problems, methods, inner solvers, error rules and the driver."""
