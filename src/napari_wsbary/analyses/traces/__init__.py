"""Each tracked cell's course in one number, and its response to a stimulus."""
