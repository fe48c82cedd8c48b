"""Runs the dgfv gas dynamics solver, and reads its results into numpy and yt."""

from ._checkpoint import Checkpoint
from ._format import CheckpointError
from ._run import Run, RunError, run

__all__ = ["Checkpoint", "CheckpointError", "Run", "RunError", "run"]
