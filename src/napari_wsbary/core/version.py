"""The installed release, which results and files record."""

from importlib.metadata import version

VERSION = version("napari-wsbary")
