"""The routes of `auto`: the fastest certified way to solve each family."""
