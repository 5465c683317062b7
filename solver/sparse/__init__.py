"""A matrix given by its observed cells, filled with no m × n, m × m or n × n array."""
