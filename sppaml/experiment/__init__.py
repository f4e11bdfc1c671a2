"""Settings, and the analyses that they describe. Nothing here writes a report."""
