"""scikit-learn transformers from recordings to features."""
