"""Logbooks, catch rates, bycatch, raised compositions, catch histories and mesh selectivity."""
