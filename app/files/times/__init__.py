"""Times: how they are spelled, their zones, and the grid that they are put on."""
