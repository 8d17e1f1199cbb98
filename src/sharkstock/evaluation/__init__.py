"""Judging a fitted model of any kind: diagnostics, sensitivity grids and ensembles."""
