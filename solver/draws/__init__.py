"""Plausible completions: each fill plus an error like those that were made at hidden cells.

    draw = M(z),    z(t) = (y(t) − E[y(t) | y at the gap's two edges]) / its deviation

    y   waves     a stationary Gaussian process, with a spectrum fitted to the hidden errors
    z   scores    normal scores, one a cell; they move together in time and between stations
    M   marginals from a score to a value, by how the truth lay around fills of that level

y is a function of the seed, the station and the step's number in the whole series. So windows
agree where they overlap, tiles play no part, and any method's fills can be drawn around.
"""
