"""Inner solvers for constrained problems: local by the augmented Lagrangian, global for the sharp one."""
