"""The public functions: signatures, docstrings and the progress bar."""
