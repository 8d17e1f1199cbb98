"""The age-structured model carried forward under a harvest strategy."""
