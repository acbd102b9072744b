"""Telling a timing that was stretched by a pause, or by other work on the same CPU."""

_LOST_SHARE = 0.2
_LOST_SECONDS = 0.25  # a busy machine keeps any process waiting for a moment


def disturbance(seconds: float, cpu_seconds: float | None) -> str | None:
    """A warning if the run waited for much of its time."""
    if cpu_seconds is None or seconds - cpu_seconds <= max(_LOST_SECONDS, _LOST_SHARE * seconds):
        return None
    return (
        f"its timing is disturbed and will not be reused: in {seconds:.3g} s it got {cpu_seconds:.3g} s of CPU, "
        "so it was paused, shared its CPU, or waited for something"
    )
