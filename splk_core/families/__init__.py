"""Targets that are not normal: a latent Gaussian field, and the step from it to the target's own scale."""
