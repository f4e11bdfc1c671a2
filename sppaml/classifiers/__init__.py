"""Classifiers, and the steps that choose their indices."""
