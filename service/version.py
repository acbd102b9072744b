"""The release of Inexact that is running."""

from importlib.metadata import PackageNotFoundError, version


def release() -> str:
    try:
        return version("inexact")
    except PackageNotFoundError:  # run from a source folder that was never installed
        return "0+unknown"
