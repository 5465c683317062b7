"""What goes in and what comes out. Nothing here computes."""
