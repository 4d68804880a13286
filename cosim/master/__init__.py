"""Time: the schedule, the compiled loop, iteration, snapshots and pacing."""
