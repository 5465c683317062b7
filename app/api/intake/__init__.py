"""From the bytes of a request to one checked submission."""
