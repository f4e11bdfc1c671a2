"""Speed, memory and honesty studies. Run one with `python -m benchmarks.NAME`."""
