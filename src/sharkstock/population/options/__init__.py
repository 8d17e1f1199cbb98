"""What a user wrote, turned into parameters and data."""
