"""Files to recordings, and tables out."""
