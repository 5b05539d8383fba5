"""Bringing cells into one frame: poses, rotations, guides and landmarks."""
