"""What the user gave, as a row for each field: every guess about it, and all pairing."""
