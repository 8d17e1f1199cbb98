"""Advice from a fitted model of any kind: projections and control rules."""
