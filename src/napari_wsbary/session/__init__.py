"""The study that the panel shows: its inputs, its options and its results, with no Qt or napari."""
