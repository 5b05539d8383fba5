"""Other channels, and spots, brought into the average cell through its matches."""
