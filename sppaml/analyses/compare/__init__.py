"""Test indices between several groups, and correlate them with clinical columns."""
