"""The ``.wsbary`` file as plain records, in every version. See docs/formats.md."""
