"""Matching on plain arrays: numba kernels, and POT for weighted problems."""
