"""A Bayesian state-space Pella-Tomlinson model, for stocks with only catch and indices; and `trend/`."""
