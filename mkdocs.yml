site_name: napari-wsbary
theme: readthedocs
strict: true
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Start: index.md
  - Tasks:
      - The cells of a field: fields.md
      - Labels, masks and outlines: labels.md
      - Plates, and images in many files: plates.md
      - Filaments: filaments.md
      - Align turned cells: alignment.md
      - Where is my protein?: signal.md
      - Did the treatment change the cell?: groups.md
      - Shapes, variation and time: study.md
      - Check the accuracy: accuracy.md
      - Batches and clusters: batch.md
  - Background:
      - What a barycenter is and is not: barycenter.md
      - The method: method.md
      - The paper's experiments: paper.md
      - Speed: speed.md
      - Figures: figures.md
  - Reference:
      - How inputs are read: inputs.md
      - The atlas: atlas.md
      - Formats and limits: formats.md
      - Python API: api.md
      - Architecture: architecture.md
