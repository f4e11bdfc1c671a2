"""Tabulate and draw the levels of each subject's and each group's cubic box."""
