"""A model that is fitted once, and then fills one short batch after another."""
