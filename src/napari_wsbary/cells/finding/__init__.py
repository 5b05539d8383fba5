"""Finding the cells and the nuclei that a field was not given."""
