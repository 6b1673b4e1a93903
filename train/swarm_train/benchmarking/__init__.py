"""Benchmarks and sweeps: every pairing, in every cell of a grid, on the same episodes."""
