"""The methods that GR-RTRMC is compared with."""
