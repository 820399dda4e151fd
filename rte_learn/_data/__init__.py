"""Validate, reshape and read what users bring."""
