"""Renderings, outlines and figures."""
