"""Generalised linear models with factors of many levels: their design, error families and fit."""
