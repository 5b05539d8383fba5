"""Each kind of result as a record of the ``.wsbary`` file, and back. See docs/formats.md."""
