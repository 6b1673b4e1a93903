"""The release, which every stored file and report records."""

__version__ = "0.3.0"
