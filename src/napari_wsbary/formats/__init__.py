"""Reading and writing files, with one file for each format."""
