"""The tracer: from an array of pixels to the centre lines of its filaments."""
