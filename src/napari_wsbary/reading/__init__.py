"""What an input is, which belong together, and how pixels and geometry become measures."""
