"""The scoring server and the explorer."""
