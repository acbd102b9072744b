"""The augmented Lagrangian subproblem of basis pursuit and composite problems, and its solvers."""
