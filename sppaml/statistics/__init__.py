"""Group tests, clustering and agreement."""
