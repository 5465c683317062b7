"""From tables to a problem: values, stations, confidence and edges."""
