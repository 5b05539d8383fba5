"""Surfaces for programs such as Blender, ChimeraX and MeshLab."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_wsbary.formats.writing import atomically

MESH_SUFFIXES = (".obj", ".ply", ".stl", ".glb")


class Mesh(NamedTuple):
    """A surface of triangles in one colour."""

    name: str
    vertices: np.ndarray
    """z, y, x"""
    faces: np.ndarray
    colour: np.ndarray


def write_meshes(path: Path, meshes: Sequence[Mesh]) -> None:
    """Write the surfaces in x, y and z, with normals outwards. OBJ and GLB keep their names."""
    import trimesh

    scene = trimesh.Scene()
    for name, vertices, faces, colour in meshes:
        shade = np.tile(np.uint8(255 * colour), (len(vertices), 1))
        mesh = trimesh.Trimesh(vertices[:, ::-1], faces, vertex_colors=shade, process=False)
        if mesh.volume < 0:
            mesh.invert()
        scene.add_geometry(mesh, geom_name=re.sub(r"\W", "_", name))
    content = scene.export(file_type=path.suffix[1:].lower())
    with atomically(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
