"""Arrays in, arrays out: boxes, levels, entropies and variability."""
