site_name: fkwc
site_description: Find when the variability of functional data changed
use_directory_urls: false
exclude_docs: "*.py"
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.superfences]
hooks: [docs/commands.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - Quick start: index.md
  - Jobs: [building.md, saving.md, plant.md, paper.md, science.md, fmri.md]
  - Guides: [findings.md, files.md, monitor.md, batch.md, ecosystem.md]
  - Background: [raw.md, method.md, accuracy.md, validation.md, performance.md, limits.md, references.md]
  - Reference: [api.md, commands.md, formats.md, architecture.md]
