"""Checks of each field, which say when its cells cannot be trusted."""
