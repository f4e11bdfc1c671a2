"""What `train` and `search` share: candidates, baselines, subgroups, the verdict and the result."""
