"""Whole jobs: run an analysis on a cohort, write its output folder and track it."""
