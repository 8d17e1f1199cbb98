"""Stock Synthesis 3.30: `files` reads a model, and the modules beside it translate each part."""
