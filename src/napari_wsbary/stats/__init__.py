"""Tests and their designs, on plain arrays."""
