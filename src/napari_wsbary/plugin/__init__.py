"""The napari side: the only code that imports napari and Qt."""
