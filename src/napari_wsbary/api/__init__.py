"""The public functions: the one place that accepts anything and turns it into measures."""
