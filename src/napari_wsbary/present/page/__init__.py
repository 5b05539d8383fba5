"""Laying a `Sheet` out as a matplotlib figure."""
