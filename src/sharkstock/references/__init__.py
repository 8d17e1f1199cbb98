"""Growth, mortality and conversions as other analyses take them: from numbers or from a result."""
