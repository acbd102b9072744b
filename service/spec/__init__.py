"""An experiment's spec: its fields, its grids, and the runs that it stands for."""
