"""Fits rules and a network to tracks, and scores each fit with a classifier."""
