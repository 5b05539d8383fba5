"""Copies the manifest and the samples into the package, where napari looks for them."""

import shutil
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CopyIntoPackage(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        root = Path(self.root)
        package = root / "src" / "napari_wsbary"
        shutil.copyfile(root / "napari.yaml", package / "napari.yaml")
        shutil.rmtree(package / "sample_stacks", ignore_errors=True)
        shutil.copytree(root / "sample_stacks", package / "sample_stacks")
