"""Fit a saved model's risks to another cohort, and save it as a new model."""
