"""Runs first in every process that a test starts. Without it, a third of each start goes to collecting garbage."""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)
