"""The objective, the fit, its uncertainty and its outputs."""
