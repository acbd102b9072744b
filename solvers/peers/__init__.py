"""Other libraries' solvers as methods, to be raced under our certificates. They need the `peers` extra."""
