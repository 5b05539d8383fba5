"""From pixels, labels, points and shapes to measures."""
