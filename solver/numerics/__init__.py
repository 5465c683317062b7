"""Small tools that know nothing of stations."""
