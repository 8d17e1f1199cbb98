"""What every room shares: analyses, options, results, errors, draws and references between results."""
