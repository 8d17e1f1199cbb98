"""Spatial and spatio-temporal fields in a catch-rate model, and the index summed over a grid."""
