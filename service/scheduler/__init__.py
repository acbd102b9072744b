"""The scheduler: the Ray driver that takes runs from the database and stores what becomes of them.

`supervisor` keeps the process alive, `process` holds the lease and starts Ray, and `loop` does the work.
Only `loop` and what it imports may import Ray, and `process` imports `loop` after Ray has been confined.
"""
