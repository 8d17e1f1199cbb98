"""What diagnostics, grids and projections ask of a fitted model, and the values that pass between them."""
