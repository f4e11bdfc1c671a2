"""Bland-Altman agreement and intraclass correlation between two visits, sites, trials or columns."""
