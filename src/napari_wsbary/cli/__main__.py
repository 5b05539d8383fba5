"""``python -m napari_wsbary.cli``."""

import sys

from napari_wsbary.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
