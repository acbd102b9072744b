"""Ray: starting or attaching, and the task that performs one run."""
