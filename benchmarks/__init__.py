"""Speed and memory. A module here with a function `rows(quick)` is a benchmark; see `benchmarks.harness`."""
