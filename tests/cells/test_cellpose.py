"""The adapter against the real Cellpose, with a small model that learns simulated cells here.

It runs under Cellpose 3 or 4. Nothing is downloaded, and nothing here measures Cellpose's accuracy.
"""

import os
import threading
from importlib import import_module, metadata
from urllib.error import URLError

import numpy as np
import pytest

import napari_wsbary as wb
from napari_wsbary.cells.finding import cellpose_model
from napari_wsbary.core.steps import in_a_step

if os.environ.get("WSBARY_REQUIRE_CELLPOSE") != "1":
    pytest.importorskip("cellpose", reason="Cellpose is not installed.")
torch, models = import_module("torch"), import_module("cellpose.models")

IS_VERSION_3 = metadata.version("cellpose").startswith("3.")
CENTRES = [(30, 30), (34, 64), (84, 40), (80, 96)]


def domes(shape, centres, radius=15, voxel=None):
    """Round cells that are brightest in the middle, their labels, and the ways to the middle."""
    places = np.moveaxis(np.indices(shape), 0, -1) * np.array(voxel or 1.0)
    image, labels, flows = np.zeros(shape), np.zeros(shape, int), np.zeros(places.shape)
    for label, centre in enumerate(centres, 1):
        offsets = centre - places
        distances = np.linalg.norm(offsets, axis=-1)
        inside = distances <= radius
        image[inside] = 1 - 0.7 * distances[inside] / radius
        labels[inside] = label
        flows[inside] = offsets[inside] / distances[inside, None].clip(5)
    return image, labels, flows


def overlaps(labels, truth):
    """For each true cell, its intersection over union with the label that covers most of it."""
    scores = []
    for cell in (truth == label for label in range(1, truth.max() + 1)):
        match = labels == np.bincount(labels[cell]).argmax()
        scores.append((match & cell).sum() / (match | cell).sum())
    return np.array(scores)


def small_transformer(checkpoint=None):
    """Segment Anything's encoder with only its convolutions, and none of its 24 blocks."""
    from segment_anything.modeling import ImageEncoderViT

    holder = torch.nn.Module()
    width = 96 if hasattr(models, "CPSAM") else 256  # Cellpose before 4.2 takes no other.
    holder.image_encoder = ImageEncoderViT(embed_dim=96, depth=0, num_heads=1, out_chans=width)
    return holder


def small_unet(_, *arguments, **options):
    """Cellpose 3's network with narrow layers. Its deepest must stay as wide as it is."""
    unet = import_module("cellpose.resnet_torch").CPnet
    return unet([2, 12, 16, 16, 256], *arguments, **options)


def untrained_network():
    if IS_VERSION_3:
        return small_unet(None, 3, sz=3)
    return models.CPSAM(rdrop=0) if hasattr(models, "CPSAM") else models.Transformer(rdrop=0)


def lesson(rng):
    """The input with cells first and then nuclei or nothing, their flows, and where they are."""
    centres = np.array([(16, 16), (16, 48), (48, 16), (48, 48)]) + rng.uniform(-1, 1, (4, 2))
    centres = centres[rng.permutation(4)[: rng.integers(2, 5)]]
    image, labels, flows = domes((64, 64), centres, rng.uniform(11, 16))
    nuclei = domes((64, 64), centres, 7)[0] * rng.integers(2)
    stains = [image * rng.uniform(0.9, 1.6), nuclei * 2] + [0 * image] * (not IS_VERSION_3)
    planes = np.array([*stains, *(5 * np.moveaxis(flows, -1, 0)), labels > 0])
    return np.roll(planes, rng.integers(64, size=2), axis=(1, 2))


def trained_network():
    torch.manual_seed(0)
    network, rng = untrained_network(), np.random.default_rng(0)
    lessons = np.array([lesson(rng) for _ in range(200)], np.float32)
    if IS_VERSION_3:
        steps, batch = 150, 2
        for weights in network.parameters():
            weights.requires_grad = weights.numel() < 100_000  # The others would take most time.
    else:
        steps, batch = 800, 6
        # Without its table of places, it takes small tiles.
        places, network.encoder.pos_embed = network.encoder.pos_embed, None
    optimiser, losses = torch.optim.Adam(network.parameters()), torch.nn.functional
    rate = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=steps)
    for _ in range(steps):
        planes = torch.from_numpy(rng.choice(lessons, batch))
        output = network(planes[:, :-3])[0]
        loss = losses.mse_loss(output[:, :2], planes[:, -3:-1])
        loss += 3 * losses.binary_cross_entropy_with_logits(output[:, 2], planes[:, -1])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        rate.step()
    if not IS_VERSION_3:
        network.encoder.pos_embed = places
    return network


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        if IS_VERSION_3:
            patch.setattr(models, "CPnet", small_unet)
        else:
            registry = import_module("segment_anything").sam_model_registry
            patch.setitem(registry, "vit_l", small_transformer)
        patch.setattr(models, "MODEL_DIR", tmp_path_factory.mktemp("models"))
        patch.setattr("cellpose.utils.download_url_to_file", no_network)
        path = tmp_path_factory.mktemp("weights") / "round cells"
        trained_network().save_model(path)
        yield path


def no_network(*_, **__):
    raise URLError("no network")


@pytest.fixture
def calls(monkeypatch):
    """The model, the image and the options of each call of Cellpose, which still does its work."""
    calls, evaluate = [], models.CellposeModel.eval

    def watched(model, image, **options):
        calls.append((model, image.copy(), options))
        return evaluate(model, image, **options)

    monkeypatch.setattr(models.CellposeModel, "eval", watched)
    return calls


def find(image, weights, **options):
    return wb.find_cells(image, segmenter="cellpose", cellpose_model=weights, **options)


@pytest.mark.parametrize(("gain", "offset"), [(1000, 100), (1e-5, 0)])
def test_it_finds_the_cells_whatever_their_grey_values(weights, gain, offset):
    image, truth, _ = domes((120, 130), CENTRES)
    cells, nuclei = find(gain * image + offset, weights)
    assert nuclei is None
    assert cells.max() == len(CENTRES)
    assert overlaps(cells, truth).min() > 0.8


def test_the_cell_stain_goes_first_and_the_nuclear_stain_second(weights, calls):
    stain, truth, _ = domes((120, 130), CENTRES)
    dna = domes((120, 130), CENTRES, 7)[0]
    protein = domes((120, 130), [(60, 60)], 30)[0]
    image = np.array([protein, dna, stain]) * 1000 + 100
    cells, nuclei = find(image, weights, axes="CYX", cell_channel=2, nucleus_channel=1, diameter=15)
    _, sent, options = calls[-1]
    assert np.corrcoef(sent[..., 0].ravel(), stain.ravel())[0, 1] > 0.9999
    assert np.corrcoef(sent[..., 1].ravel(), dna.ravel())[0, 1] > 0.9999
    assert options["diameter"] == 30
    assert overlaps(cells, truth).min() > 0.8
    assert nuclei.max() == len(CENTRES)


def test_a_diameter_brings_large_cells_to_the_scale_of_the_model(weights, calls):
    image, truth, _ = domes((360, 390), 3 * np.array(CENTRES), 45)
    cells, _ = find(image, weights, diameter=90)
    assert calls[-1][2]["diameter"] == 90
    assert overlaps(cells, truth).min() > 0.8


def test_a_stack_is_searched_in_3d_with_its_anisotropy(weights, calls):
    image, truth, _ = domes((14, 44, 76), [(20, 22, 20), (20, 22, 56)], voxel=(3, 1, 1))
    cells, _ = find(image, weights, axes="ZYX", spacing=(0.6, 0.2, 0.2), unit="µm")
    assert calls[-1][2]["do_3D"]
    assert calls[-1][2]["anisotropy"] == pytest.approx(3)
    assert overlaps(cells, truth).min() > 0.8


def test_cellposes_own_defaults_are_left_as_they_were(weights):
    before = dict(models.normalize_default)
    find(domes((60, 60), CENTRES[:1])[0], weights)
    assert models.normalize_default == before
    assert before["normalize"]


def test_nan_pixels_and_blank_fields_grow_no_cells(weights):
    image, truth, _ = domes((120, 130), CENTRES)
    image[:8] = np.nan
    assert overlaps(find(image, weights)[0], truth).min() > 0.8
    assert not find(np.full((60, 60), 7.0), weights)[0].any()


def test_an_atlas_loads_the_model_once_and_names_it(weights, calls, tmp_path):
    images = [domes((120, 130), np.add(CENTRES, shift))[0] for shift in range(3)]
    atlas = wb.atlas(images, segmenter="cellpose", cellpose_model=weights)
    assert len(atlas.table) == 12
    assert len({id(model) for model, _, _ in calls}) == 1
    words = f"Cellpose {metadata.version('cellpose')} with the model 'round cells'"
    assert words in wb.methods(atlas)
    wb.save(atlas, tmp_path / "atlas.wsbary")
    assert words in wb.methods(wb.load(tmp_path / "atlas.wsbary"))


def test_cancelling_stops_the_network_within_a_layer(weights, calls):
    options = {"diameter": None, "anisotropy": 1, "model_file": str(weights)}
    image = domes((120, 130), CENTRES)[0]
    cellpose_model.cells_by_cellpose([image], None, **options)
    has_begun, is_cancelled, has_ended = threading.Event(), threading.Event(), threading.Event()
    tiles_done = []

    def hold(*_):
        has_begun.set()
        is_cancelled.wait(60)

    def search():
        try:
            cellpose_model.cells_by_cellpose([np.tile(image, (5, 5))], None, **options)
        finally:
            has_ended.set()

    network = calls[-1][0].net
    with (
        network.register_forward_pre_hook(hold),
        network.register_forward_hook(lambda *_: tiles_done.append(1)),
    ):
        steps = in_a_step(search, "Finding")
        while not has_begun.is_set():
            next(steps)
        steps.close()
        is_cancelled.set()
        assert has_ended.wait(60)
    assert not tiles_done


def test_a_missing_file_is_not_replaced_by_the_default_model(weights):
    with pytest.raises(wb.InputError, match=r"cyto3' is no file.*drop it"):
        find(np.eye(40), weights.with_name("cyto3"))


def test_a_failed_download_names_the_remedy(weights):
    with pytest.raises(wb.InputError, match=r"could not download.*no network.*cellpose_model="):
        wb.find_cells(np.eye(40), segmenter="cellpose")


def test_the_default_model_comes_through_cellposes_own_download(weights, monkeypatch):
    def download(url, destination, **_):
        with open(destination, "wb") as file:
            file.write(weights.read_bytes())

    monkeypatch.setattr("cellpose.utils.download_url_to_file", download)
    monkeypatch.setattr(models, "MODEL_DIR", weights.parent / "downloads")
    image, truth, _ = domes((120, 130), CENTRES)
    assert overlaps(wb.find_cells(image, segmenter="cellpose")[0], truth).min() > 0.8
    find(image, weights)  # So that the default model is forgotten.


class Trap:
    """Unpickling it makes a folder."""

    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (str(self.folder),)


def test_a_file_of_weights_cannot_run_code(weights, tmp_path, monkeypatch):
    monkeypatch.setenv("TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD", "1")
    state = torch.load(weights, weights_only=True)
    torch.save({**state, "trap": Trap(tmp_path / "ran")}, tmp_path / "model")
    with pytest.raises(wb.InputError, match="more than weights"):
        find(np.eye(40), tmp_path / "model")
    assert not (tmp_path / "ran").exists()


def test_a_file_that_is_no_whole_model_is_refused(weights, tmp_path):
    state = torch.load(weights, weights_only=True)
    del state[next(name for name in state if name.endswith(".bias"))]
    torch.save(state, tmp_path / "partial")
    (tmp_path / "text").write_text("no model")
    (tmp_path / "cut short").write_bytes(weights.read_bytes()[:5000])
    for name in "partial", "text", "cut short":
        with pytest.raises(wb.InputError, match=f"'{name}' holds no model"):
            find(np.eye(40), tmp_path / name)
