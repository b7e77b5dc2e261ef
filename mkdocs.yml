site_name: ifejax
site_description: Recover fluorescence spectra, quantum yields and lifetimes from the inner filter effect
strict: true
use_directory_urls: false # so that the site also opens from a folder
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site/style.css]
hooks: [docs/site/mathml.py]
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members: false
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }
nav:
  - Start: index.md
  - Tutorials:
      - Work in the browser: app.md
      - From lab files to a fit: lab-files.md
      - Python: python.md
  - How to:
      - Correct a spectrum: correct.md
      - Get a yield you can trust: yields.md
      - Measure a lifetime: lifetimes.md
      - Fit a titration: titrations.md
      - Describe your instrument: instrument.md
      - Measure a day's samples: sheets.md
      - Fit a dilution series: series.md
      - Fit a scintillator: scintillator.md
      - Predict a detector: detectors.md
      - Reconstruct events: events.md
      - Work with Geant4 and RAT-PAC: interchange.md
      - Scan many media: scans.md
      - Deconvolve a response: calibration.md
  - Reference:
      - The project file: project-file.md
      - Geometries: geometry.md
      - Solvents and standards: standards.md
      - File formats: file-formats.md
      - Event files: event-files.md
      - Result folders: results.md
      - Uncertainties: errors.md
      - Python API: api.md
      - Glossary: glossary.md
  - Theory and evidence:
      - The model: model.md
      - The absorption's tail: absorption-tail.md
      - Monte Carlo: monte-carlo.md
      - Validation: validation.md
      - Performance: performance.md
      - Architecture: architecture.md
