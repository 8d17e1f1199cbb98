"""Projections of a fitted stock under future catches, fishing rates and rules."""
