"""Steps at which no station reports: the usual cycles, plus a departure that fades."""
