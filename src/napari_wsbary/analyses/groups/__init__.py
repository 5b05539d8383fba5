"""Any number of groups against a control: their shapes, their maps and their numbers."""
