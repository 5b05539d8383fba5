"""A `Description` for each kind of result."""
