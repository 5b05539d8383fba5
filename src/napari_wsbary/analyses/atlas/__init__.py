"""The average cell with its nucleus, and every channel in its place."""
