"""The adapter to Cellpose 3 and 4. Nothing imports Cellpose or PyTorch until it is run."""

from collections.abc import Sequence
from functools import lru_cache
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from packaging.version import Version

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import checkpoint

if TYPE_CHECKING:
    from cellpose.models import CellposeModel

_OLDEST_CELLPOSE, _FIRST_UNKNOWN_CELLPOSE = Version("3.1.1"), Version("5")
_OLDEST_SAFE_TORCH = Version("2.6")  # In older ones, even a load of weights alone can run code.
_INSTALL = 'pip install "cellpose>=3.1.1,<5" "torch>=2.6"'
_TILES_AT_ONCE_ON_A_GPU = 8


def cellpose_is_installed() -> bool:
    return find_spec("cellpose") is not None


def cellpose_words(model_file: str | None) -> str:
    """Such as "Cellpose 4.2.1 with its default model"."""
    model = "its default model" if model_file is None else f"the model {Path(model_file).name!r}"
    return f"Cellpose {_version_of('cellpose')} with {model}"


def cells_by_cellpose(
    stains: Sequence[np.ndarray],
    nuclear_stain: np.ndarray | None,
    *,
    diameter: float | None,
    anisotropy: float,
    model_file: str | None,
) -> np.ndarray:
    """The labels of the cells in a 2D or 3D image. Only one thread at a time may call this.

    `diameter` is a cell's, in pixels. With None, the model's own scale holds. `anisotropy` is the
    step between a stack's slices, in pixels.
    """
    model = _model(model_file)
    # Both versions take the cells in the first channel, and any nuclei in the second.
    image = np.zeros((*stains[0].shape, 2), np.float32)
    image[..., 0] = sum(map(_stretched, stains)) / len(stains)
    if nuclear_stain is not None:
        image[..., 1] = _stretched(nuclear_stain)
    if not image.any():
        return np.zeros(stains[0].shape, np.int32)
    if image.ndim == 4 and len(image) == 1:
        image = image[0]
    stack_options = {}
    if image.ndim == 4:
        stack_options = {"do_3D": True, "z_axis": 0, "anisotropy": anisotropy}
    labels, *_ = model.eval(
        image,
        channel_axis=image.ndim - 1,
        diameter=diameter,
        # With a plain False, Cellpose would change its defaults for the user's own calls.
        normalize={"normalize": False, "norm3D": False},
        # A processor is no faster with more, and takes longer to reach a checkpoint.
        batch_size=_TILES_AT_ONCE_ON_A_GPU if model.gpu else 1,
        **stack_options,
    )
    return np.asarray(labels, np.int32).reshape(stains[0].shape)


def _stretched(stain: np.ndarray) -> np.ndarray:
    """From 0 at its 1st percentile to 1 at its 99th, as Cellpose's models were trained.

    Cellpose's own scaling cannot blend stains, fails on NaN, and drops a stain of tiny values.
    """
    stain = stain.astype(np.float32)
    is_known = np.isfinite(stain)
    if not is_known.any():
        return np.zeros_like(stain)
    low, high, highest = np.percentile(stain[is_known], [1, 99, 100])
    span = high - low or highest - low
    if not span:
        return np.zeros_like(stain)
    return np.where(is_known, (stain - low) / span, 0)


def _model(model_file: str | None) -> "CellposeModel":
    if model_file is None:
        return _loaded(None, 0)
    path = Path(model_file).expanduser().resolve()
    if not path.is_file():
        # Cellpose would take its default model, and say so only in its log.
        raise InputError(
            f"cellpose_model={model_file!r} is no file. Give the path of a model's weights, or "
            "drop it to use Cellpose's default model.",
            option="cellpose_model",
        )
    return _loaded(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=1)
def _loaded(path: Path | None, changed_at: int) -> "CellposeModel":
    """The model, which is kept until another is asked for or its file is `changed_at` anew."""
    _check_libraries()
    model = _default_model() if path is None else _model_in(path)
    for layer in model.net.modules():
        layer.register_forward_pre_hook(lambda *_: checkpoint())
    return model


def _default_model() -> "CellposeModel":
    try:
        return _new_model("cyto3" if _version_of("cellpose").major == 3 else None)
    except OSError as error:
        raise InputError(
            f"Cellpose could not download its default model ({error}). Connect to the internet "
            "once, or give the file of a model's weights (cellpose_model=).",
            option="cellpose_model",
        ) from error


def _model_in(path: Path) -> "CellposeModel":
    import torch

    refusal = InputError(
        f"{path.name!r} holds no model that Cellpose {_version_of('cellpose')} can use, or holds "
        "more than weights. Give a file that this version of Cellpose saved (cellpose_model=). "
        "The models of Cellpose 3 and Cellpose 4 do not work in the other.",
        option="cellpose_model",
    )
    try:
        # This is first, as Cellpose 4.2 lets the environment say whether a file may run code.
        names = set(torch.load(path, map_location="meta", weights_only=True))
        model = _new_model(str(path))
    except MemoryError:
        raise
    except Exception as error:  # A wrong file fails in many ways.
        raise refusal from error
    # Cellpose leaves random numbers in any layer that the file lacks.
    learnt = {name for name, weights in model.net.named_parameters() if weights.requires_grad}
    if not learnt <= {name.removeprefix("module.") for name in names}:
        raise refusal
    return model


def _new_model(name: str | None) -> "CellposeModel":
    """On a graphics card if there is one."""
    from cellpose.core import use_gpu
    from cellpose.models import CellposeModel

    has_gpu = use_gpu()
    options: dict[str, str | bool] = {} if name is None else {"pretrained_model": name}
    if _version_of("cellpose") >= Version("4.0.5"):
        options["use_bfloat16"] = has_gpu  # Most processors only emulate it, slowly.
    return CellposeModel(gpu=has_gpu, **options)


def _check_libraries() -> None:
    cellpose, torch = _version_of("cellpose"), _version_of("torch")
    if not _OLDEST_CELLPOSE <= cellpose < _FIRST_UNKNOWN_CELLPOSE or torch < _OLDEST_SAFE_TORCH:
        raise InputError(
            f"segmenter='cellpose' cannot use Cellpose {cellpose} with PyTorch {torch}. Install "
            f"versions that it can: {_INSTALL}",
            option="segmenter",
        )
    try:
        import_module("cellpose.models")
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            f"Cellpose is installed, but does not start ({error}). Install it again, with the "
            f"PyTorch and torchvision that belong together: {_INSTALL}",
            option="segmenter",
        ) from error


def _version_of(library: str) -> Version:
    try:
        return Version(metadata.version(library))
    except metadata.PackageNotFoundError:
        raise InputError(
            f"segmenter='cellpose' needs the library {library}, which is not installed. Install "
            f"it: {_INSTALL}",
            option="segmenter",
        ) from None
