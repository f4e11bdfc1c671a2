"""Find the best segmentation, and what it is worth on new subjects. The same command resumes."""
