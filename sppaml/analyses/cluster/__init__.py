"""Sort subjects into clusters by k-means and EM, and rank the indices by gain ratio."""
