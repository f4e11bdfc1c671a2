"""Train classifiers, estimate how good they are, and save the best."""
