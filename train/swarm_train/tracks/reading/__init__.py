"""Reads the files of trackers, by what their columns and axes mean."""
