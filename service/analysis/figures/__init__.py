"""Figures. Each module's `prepare` reads the data, and returns the function that draws it."""
