"""Where work runs and is kept: compiled code, the one map over workers, and the store of finished work."""
