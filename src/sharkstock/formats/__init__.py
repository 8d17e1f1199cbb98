"""Other tools' models, turned into studies."""
