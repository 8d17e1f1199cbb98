"""A state-space trend, and IUCN criterion A, for stocks with indices and no catch."""
