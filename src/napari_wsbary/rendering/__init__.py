"""Measures and averages as arrays of pixels, and the colours of channels."""
