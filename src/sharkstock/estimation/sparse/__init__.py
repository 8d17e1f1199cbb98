"""Sparse symmetric matrices, as the precisions of random effects are."""
