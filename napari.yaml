name: napari-wsbary
display_name: Average Cell
categories: ["Measurement", "Image Processing", "Visualization"]
contributions:
  commands:
    - id: napari-wsbary.average
      title: Average cells
      python_name: napari_wsbary.plugin.widgets.panel:AveragePanel
    - id: napari-wsbary.prepare
      title: Prepare inputs
      python_name: napari_wsbary.plugin.widgets.prepare:PrepareWidget
    - id: napari-wsbary.read
      title: Open a result or a filament graph
      python_name: napari_wsbary.plugin.contributions:get_reader
    - id: napari-wsbary.write_result
      title: Save the whole result
      python_name: napari_wsbary.plugin.contributions:write_result
    - id: napari-wsbary.write_image
      title: Save a calibrated TIFF
      python_name: napari_wsbary.plugin.contributions:write_image
    - id: napari-wsbary.write_points
      title: Save points in world coordinates
      python_name: napari_wsbary.plugin.contributions:write_points
    - id: napari-wsbary.filament_cells
      title: Open simulated cells with filaments
      python_name: napari_wsbary.plugin.samples:filament_cells
    - id: napari-wsbary.organelles_3d
      title: Open simulated 3D organelles
      python_name: napari_wsbary.plugin.samples:organelles_3d
    - id: napari-wsbary.nested_ellipses
      title: Open simulated nested ellipses
      python_name: napari_wsbary.plugin.samples:nested_ellipses
  widgets:
    - command: napari-wsbary.average
      display_name: Average cells
    - command: napari-wsbary.prepare
      display_name: Prepare inputs
  menus:
    napari/layers/measure:
      - command: napari-wsbary.average
      - command: napari-wsbary.prepare
  readers:
    - command: napari-wsbary.read
      filename_patterns: ["*.wsbary", "*.gpickle", "*.swc"]
      accepts_directories: true
  writers:
    - command: napari-wsbary.write_result
      display_name: whole result
      layer_types: ["image"]
      filename_extensions: [".wsbary"]
    - command: napari-wsbary.write_result
      display_name: whole result
      layer_types: ["points"]
      filename_extensions: [".wsbary"]
    - command: napari-wsbary.write_image
      display_name: calibrated TIFF for Fiji
      layer_types: ["image"]
      filename_extensions: [".tif", ".tiff"]
    - command: napari-wsbary.write_points
      display_name: points in world coordinates
      layer_types: ["points"]
      filename_extensions: [".csv"]
  sample_data:
    - key: filament_cells
      display_name: Cells with filaments (simulated)
      command: napari-wsbary.filament_cells
    - key: organelles_3d
      display_name: Organelles in 3D (simulated)
      command: napari-wsbary.organelles_3d
    - key: nested_ellipses
      display_name: Nested ellipses (simulated)
      command: napari-wsbary.nested_ellipses
