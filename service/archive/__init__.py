"""An experiment with its runs, traces, solutions and datasets, as one file that any service can import."""

from service.archive.reading import load
from service.archive.writing import dump

__all__ = ["dump", "load"]
