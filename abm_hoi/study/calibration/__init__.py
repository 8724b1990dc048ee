"""From data back to the model: approximate Bayesian computation on the runs of a study."""
