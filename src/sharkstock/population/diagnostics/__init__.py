"""The evidence that an age-structured model gives to diagnostics, and the checks that only it has."""
