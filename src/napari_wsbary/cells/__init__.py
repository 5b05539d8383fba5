"""Fields and their cells: the one loop over them, backgrounds, labels and measures."""
