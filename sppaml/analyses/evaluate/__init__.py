"""Test a saved model on a second cohort."""
