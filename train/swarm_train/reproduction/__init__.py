"""Checking the papers' claims."""
