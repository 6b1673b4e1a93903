"""The live page: a model to play with, in a browser or a notebook."""
