"""One run from start to end: checkpoints, progress and live output."""
