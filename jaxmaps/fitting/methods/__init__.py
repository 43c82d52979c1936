"""Ways to compute the likelihood of a state-space model: one file for each."""
