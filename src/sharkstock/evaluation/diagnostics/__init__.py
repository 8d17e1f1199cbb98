"""The checks that a review panel asks of a fitted model."""
