"""Variants of a population model, their ensemble, and the value of its data."""
