"""Tables as people write them: header rows, column names, numbers and coordinates."""
