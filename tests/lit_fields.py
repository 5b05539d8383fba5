"""Simulated fields under a known lamp, and real ones with a lamp planted in them."""

import numpy as np
import tifffile
from scipy import ndimage

import real_data
from simulated import disc

SIDE, PITCH, DARK = 160, 32, 100
SHAPE = SIDE, SIDE


def lamp(shape=SHAPE, fall=0.6, centre=(0, 0)):
    """A light with a mean of 1. The middle of a side has exp(-fall) of the brightest."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, length) for length in shape), indexing="ij")
    light = np.exp(-fall * ((y - centre[0]) ** 2 + (x - centre[1]) ** 2))
    return light / light.mean()


def scene(seed, spread=0.03):
    """The light of 25 round cells of about 400 each, and their labels."""
    rng = np.random.default_rng(seed)
    labels = np.zeros(SHAPE, np.uint16)
    for label, place in enumerate(np.ndindex(5, 5), 1):
        labels[disc(SHAPE, PITCH * (np.array(place) + 0.5) + rng.uniform(-3, 3, 2), 9)] = label
    brightness = np.append(0, 400 * rng.lognormal(0, spread, 25))
    return ndimage.gaussian_filter(brightness[labels], 0.7), labels


def exposed(light, seed=0, dark=DARK):
    """As a camera gives it, with shot noise."""
    noisy = np.random.default_rng(seed).normal(light + dark, np.sqrt(4 + light / 8))
    return noisy.round().astype(np.uint16)


def study(light, glow=0, count=4, dark=DARK, spread=0.03):
    """Images and labels. The medium's `glow` is lit by the lamp, as the cells are."""
    scenes = [scene(seed, spread) for seed in range(count)]
    images = [exposed((cells + glow) * light, k, dark) for k, (cells, _) in enumerate(scenes)]
    return images, [labels for _, labels in scenes]


def yap_fields():
    """Six fields of four channels, and their cells' labels."""
    folder = real_data.FOLDER / "yap"
    paths = sorted((folder / "images").iterdir())
    cells = [tifffile.imread(folder / "cells" / path.name) for path in paths]
    return [tifffile.imread(path) for path in paths], cells


def nfkb_fields():
    """The quarters of two wells at half size, with the channels of the protein and the nuclei."""
    fields = []
    for well in "01-A-01", "12-A-12":
        image = np.array([real_data.image(f"nfkb/Channel {k}-{well}*") for k in (1, 2)])
        image = image.reshape(2, 512, 2, 680, 2).mean(axis=(2, 4))
        fields += [part for half in np.split(image, 2, 1) for part in np.split(half, 2, 2)]
    return fields


def planted(images, light):
    """With all that they show under this light, and on a further dark level."""
    return [image * light + DARK for image in images]


def outer_over_inner(values, truth, light):
    """How the third of the cells with the least light measures beside that with the most."""
    ratios = np.asarray(values) / np.asarray(truth)
    low, high = np.quantile(light, [1 / 3, 2 / 3])
    return np.median(ratios[light <= low]) / np.median(ratios[light >= high])
