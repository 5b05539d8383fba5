"""The panel and the smaller widgets, with the parts that they are built from."""
