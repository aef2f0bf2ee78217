site_name: csradar
site_description: Radar detection from incomplete samples, at a false-alarm rate that you set
theme: readthedocs
nav:
  - Getting started: index.md
  - Frames:
      - Restoring frames: restore.md
      - Targets in a frame: radar-chain.md
      - Bearings: bearings.md
      - Large arrays: large-arrays.md
      - Files and the command line: files.md
      - A live sensor: live.md
      - On to other tools: other-tools.md
      - Beside other detectors: detection.md
      - Measured figures: frame-figures.md
  - Snapshots:
      - Between cells: locate.md
      - Other waveforms: waveforms.md
      - On the grid: false-alarms.md
      - The Bayes detector: bayes.md
      - The paper's method: method.md
      - Weights: weights.md
      - The paper's figures: paper-figures.md
  - Speed: speed.md
  - API: api.md
  - Reference: reference.md
  - Glossary: glossary.md
  - Recordings: recordings.md
  - Architecture: architecture.md
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            heading_level: 3
            show_root_heading: true
            show_source: false
