"""A job's record, its tasks, and every change of their state."""
