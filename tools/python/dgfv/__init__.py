"""Reads the checkpoints of the dgfv Euler solver into numpy and yt."""

from ._checkpoint import Checkpoint
from ._format import CheckpointError

__all__ = ["Checkpoint", "CheckpointError"]
