"""Two groups of cells, compared in the frame of their pooled average."""
