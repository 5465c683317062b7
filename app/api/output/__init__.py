"""From a stored result to the bytes of an answer."""
