"""Run the published SPPA3 analysis, and show what its AUCs are worth."""
