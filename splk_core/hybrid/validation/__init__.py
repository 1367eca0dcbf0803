"""Holding training rows out: to choose between models, to calibrate error bars, and to report scores."""
