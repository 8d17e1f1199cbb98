"""One reader for each input file. Each reads past what it cannot use, so that one run lists all of it."""
