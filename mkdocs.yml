# Zensical reads this. Run it as `python -m zensical build`, so that it finds the extension.
site_name: ifejax
site_description: Recover fluorescence spectra, quantum yields and lifetimes from the inner filter effect
strict: true
use_directory_urls: false # so that the site also opens from a folder
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site/style.css]
markdown_extensions:
  - docs.site.mathml:Equations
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
  - At the bench:
      - app.md
      - correct.md
      - yields.md
      - lifetimes.md
      - titrations.md
      - instrument.md
      - sheets.md
      - lab-files.md
  - Scintillators and detectors:
      - scintillator.md
      - detectors.md
      - events.md
      - interchange.md
      - scans.md
      - monte-carlo.md
  - Reference:
      - project-file.md
      - geometry.md
      - standards.md
      - file-formats.md
      - event-files.md
      - results.md
      - errors.md
      - python.md
      - api.md
      - glossary.md
  - Theory and evidence:
      - model.md
      - absorption-tail.md
      - validation.md
      - performance.md
      - architecture.md
