"""How jobs, their inputs and their results lie in the database."""
