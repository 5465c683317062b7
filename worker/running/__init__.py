"""Running tasks: the worker, its work-horses, and one attempt at a task."""
