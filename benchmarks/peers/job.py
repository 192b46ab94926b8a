"""The jobs that every simulator gets, and how they are timed."""

import time
from collections.abc import Callable

Figures = dict[str, float]

# The built-in incident with a time gap of 1 s: one lane, filled and fed evenly, and shut for ten minutes.
FREE_SPEED, JAM_SPACING, TIME_GAP = 30.0, 7.5, 1.0
FLOW = 1500 / 3600
DURATION, CLOSES, OPENS = 3600, 600, 1200
CLOSED_AT = 0.7  # of the road's length

# The Riemann problem of PyClaw's traffic example: Greenshields' diagram, on a road of length 2.
LEFT, RIGHT, COURANT = 0.75, 0.1, 0.9
CELL_UPDATES = 10**8


def cpu_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start
