"""The upload page: a client of the public API."""
