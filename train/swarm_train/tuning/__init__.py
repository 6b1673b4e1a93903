"""Tuning a rule's parameters."""
