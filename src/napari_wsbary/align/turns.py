"""The rotations, and mirror images, that an alignment may use."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

_STARTS_IN_A_PLANE = 24


@dataclass(frozen=True)
class Turns:
    """Orthogonal matrices that act on the last `moving` axes: 2 keeps z upright, 3 frees it."""

    ndim: int
    moving: int
    mirror: bool

    def starts(self) -> np.ndarray:
        """Turns that are spread evenly over all that is allowed."""
        if self.moving == 3:
            icosahedral = Rotation.create_group("I")
            between = icosahedral * Rotation.from_euler("x", 90, degrees=True)
            blocks = np.vstack([icosahedral.as_matrix(), between.as_matrix()])
        else:
            angles = np.linspace(0, 2 * np.pi, _STARTS_IN_A_PLANE, endpoint=False)
            blocks = Rotation.from_euler("z", angles[:, None]).as_matrix()[:, :2, :2]
        if self.mirror:
            blocks = np.vstack([blocks, blocks * np.append(-1, np.ones(self.moving - 1))])
        return self._embedded(blocks)

    def flips(self) -> np.ndarray:
        """The turns that only reverse axes."""
        diagonals = list(product((1.0, -1.0), repeat=self.moving))
        if not self.mirror:
            diagonals = [signs for signs in diagonals if np.prod(signs) > 0]
        return self._embedded(np.array([np.diag(signs) for signs in diagonals]))

    def fitted(self, cross: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
        """The turn R that maximises ``sum(R * cross)``, mirrored just where `like` is."""
        u, _, vt = np.linalg.svd(cross[..., -self.moving :, -self.moving :])
        handedness = 1.0 if like is None else np.linalg.det(like)
        u[..., -1] *= np.sign(np.linalg.det(u @ vt) * handedness)[..., None]
        return self._embedded(u @ vt)

    def onto_axes(self, points: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """The rotation that lays the long axis along x, with its longer tail towards +x."""
        axes = np.linalg.eigh(moments[-self.moving :, -self.moving :])[1].T
        skews = (np.einsum("kb,ab->ka", points[:, -self.moving :], axes) ** 3).sum(0)
        axes *= np.where(skews < 0, -1, 1)[:, None]
        axes[0] *= np.sign(np.linalg.det(axes))
        return self._embedded(axes)

    def _embedded(self, blocks: np.ndarray) -> np.ndarray:
        """Extend matrices on the moving axes to all axes."""
        whole = np.tile(np.eye(self.ndim), (*blocks.shape[:-2], 1, 1))
        whole[..., -self.moving :, -self.moving :] = blocks
        return whole


def along(rotation: np.ndarray, degrees: float) -> np.ndarray:
    """The rotation by `degrees` about the axis of `rotation`, in its sense."""
    skew = rotation - rotation.T
    size = np.linalg.norm(skew)
    if size < 1e-12:
        return np.eye(len(rotation))
    unit = skew * np.sqrt(2) / size
    angle = np.radians(degrees)
    turned: np.ndarray = (
        np.eye(len(unit)) + np.sin(angle) * unit + (1 - np.cos(angle)) * unit @ unit
    )
    return turned


def degrees_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The angle of the rotation from one to the other, and 180 between mirror images."""
    cosines = ((first * second).sum(axis=(-2, -1)) - (first.shape[-1] - 2)) / 2
    mirrored = np.linalg.det(first) * np.linalg.det(second) < 0
    return np.where(mirrored, 180.0, np.degrees(np.arccos(np.clip(cosines, -1, 1))))
