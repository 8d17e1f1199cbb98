"""The equations of the age-structured model."""
