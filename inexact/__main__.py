"""`python -m inexact`."""

import sys
from pathlib import Path

from inexact._own import ROOT
from inexact.cli import main

if __name__ == "__main__":
    # `-m` puts the working directory first, where a user's own solvers/ or service/ would shadow ours.
    if Path(sys.path[0]).resolve() == Path.cwd() != ROOT:
        del sys.path[0]
    main()
