"""The average cell: Wasserstein barycenters of images, masks, filaments and points.

Names resolve on first use, so importing this package loads no Qt, napari, numba or POT.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
