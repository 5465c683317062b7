"""From values in any order, at any times, to a matrix of stations by regular steps."""
