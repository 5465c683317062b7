"""The members of the ensemble that correct the Gaussian fill where weather is not Gaussian."""
