name: napari-wsbary
display_name: Average Cell
categories: ["Measurement", "Image Processing", "Visualization"]
contributions:
  commands:
    - id: napari-wsbary.average
      title: Average cells
      python_name: napari_wsbary.plugin.widgets.doors:Door
    - id: napari-wsbary.prepare
      title: Prepare inputs
      python_name: napari_wsbary.plugin.widgets.doors:PrepareDoor
    - id: napari-wsbary.signal
      title: Measure a signal
      python_name: napari_wsbary.plugin.widgets.doors:SignalDoor
    - id: napari-wsbary.split
      title: Split by
      python_name: napari_wsbary.plugin.widgets.doors:SplitDoor
    - id: napari-wsbary.variation
      title: Variation
      python_name: napari_wsbary.plugin.widgets.doors:VariationDoor
    - id: napari-wsbary.compare
      title: Compare groups
      python_name: napari_wsbary.plugin.widgets.doors:CompareDoor
    - id: napari-wsbary.classes
      title: Classes
      python_name: napari_wsbary.plugin.widgets.doors:ClassesDoor
    - id: napari-wsbary.time_course
      title: Time course
      python_name: napari_wsbary.plugin.widgets.doors:TimeCourseDoor
    - id: napari-wsbary.morph
      title: Morph
      python_name: napari_wsbary.plugin.widgets.doors:MorphDoor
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
    - id: napari-wsbary.write_network
      title: Save lines as a network
      python_name: napari_wsbary.plugin.contributions:write_network
    - id: napari-wsbary.filament_cells
      title: Open simulated cells with filaments
      python_name: napari_wsbary.plugin.samples:filament_cells
    - id: napari-wsbary.organelles_3d
      title: Open simulated 3D organelles
      python_name: napari_wsbary.plugin.samples:organelles_3d
    - id: napari-wsbary.nested_ellipses
      title: Open simulated nested ellipses
      python_name: napari_wsbary.plugin.samples:nested_ellipses
    - id: napari-wsbary.treated_fields
      title: Open simulated fields in two treatments
      python_name: napari_wsbary.plugin.samples:treated_fields
    - id: napari-wsbary.three_experiments
      title: Open simulated fields from three experiments
      python_name: napari_wsbary.plugin.samples:three_experiments
    - id: napari-wsbary.reporter_movie
      title: Open a simulated movie of a reporter
      python_name: napari_wsbary.plugin.samples:reporter_movie
  widgets:
    - command: napari-wsbary.average
      display_name: Average cells
    - command: napari-wsbary.prepare
      display_name: Prepare inputs
    - command: napari-wsbary.signal
      display_name: Measure a signal
    - command: napari-wsbary.split
      display_name: Split by
    - command: napari-wsbary.variation
      display_name: Variation
    - command: napari-wsbary.compare
      display_name: Compare groups
    - command: napari-wsbary.classes
      display_name: Classes
    - command: napari-wsbary.time_course
      display_name: Time course
    - command: napari-wsbary.morph
      display_name: Morph
  menus:
    napari/layers/measure:
      - command: napari-wsbary.average
      - command: napari-wsbary.prepare
      - command: napari-wsbary.signal
      - command: napari-wsbary.split
      - command: napari-wsbary.variation
      - command: napari-wsbary.compare
      - command: napari-wsbary.classes
      - command: napari-wsbary.time_course
      - command: napari-wsbary.morph
  readers:
    - command: napari-wsbary.read
      filename_patterns: ["*.wsbary", "*.gpickle", "*.swc", "*.graphml", "*.zip"]
      accepts_directories: false
  writers:
    # Where napari lists ours first, a name with no suffix must still give a TIFF or a CSV.
    - command: napari-wsbary.write_image
      display_name: calibrated TIFF for Fiji
      layer_types: ["image"]
      filename_extensions: [".tif", ".tiff"]
    - command: napari-wsbary.write_points
      display_name: points in world coordinates
      layer_types: ["points"]
      filename_extensions: [".csv"]
    - command: napari-wsbary.write_result
      display_name: whole result
      layer_types: ["image"]
      filename_extensions: [".wsbary"]
    - command: napari-wsbary.write_result
      display_name: whole result
      layer_types: ["points"]
      filename_extensions: [".wsbary"]
    - command: napari-wsbary.write_network
      display_name: shapes as napari writes them
      layer_types: ["shapes"]
      filename_extensions: [".csv"]
    - command: napari-wsbary.write_network
      display_name: network as GraphML
      layer_types: ["shapes"]
      filename_extensions: [".graphml"]
    - command: napari-wsbary.write_network
      display_name: network as ROIs for Fiji
      layer_types: ["shapes"]
      filename_extensions: [".zip"]
    - command: napari-wsbary.write_network
      display_name: tree as SWC
      layer_types: ["shapes"]
      filename_extensions: [".swc"]
    - command: napari-wsbary.write_network
      display_name: whole network
      layer_types: ["shapes"]
      filename_extensions: [".wsbary"]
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
    - key: treated_fields
      display_name: Two-channel fields in two treatments (simulated)
      command: napari-wsbary.treated_fields
    - key: three_experiments
      display_name: A protein that moves, in three experiments (simulated)
      command: napari-wsbary.three_experiments
    - key: reporter_movie
      display_name: A movie of a reporter that leaves the nucleus (simulated)
      command: napari-wsbary.reporter_movie
