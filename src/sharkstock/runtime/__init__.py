"""Where work runs and is kept: the one map over threads, processes or a cluster, and the store of finished work."""
