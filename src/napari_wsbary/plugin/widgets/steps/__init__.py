"""The five steps of the panel."""
