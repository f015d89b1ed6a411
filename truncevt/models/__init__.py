"""The likelihood, and the models that it fits."""
