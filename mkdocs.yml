site_name: rcp
site_description: Simulate fertilizer-subsidy reform, region by region
use_directory_urls: false # so that site/index.html opens from the disk

nav:
  - Start: index.md
  - trust.md
  - Tutorial:
      - your-data.md
  - How to:
      - installing.md
      - importing.md
      - inputs.md
      - indicators.md
      - farm-sector.md
      - farm-surveys.md
      - explorer.md
      - uncertainty.md
      - sweeps.md
      - design.md
      - programme.md
      - outlook.md
      - field-trials.md
      - estimates.md
      - equations.md
      - backcast.md
      - cores.md
      - upgrading.md
  - Reference:
      - commands.md
      - study-files.md
      - scenarios.md
      - results.md
      - python.md
      - api.md
      - api-classes.md
      - api-plots.md
      - model.md
      - iran-data.md
      - replication.md
      - performance.md
      - development.md

validation: # each is an error under --strict
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs # comes with MkDocs, and carries its own fonts and scripts
  highlightjs: false # it would be fetched from a CDN
  navigation_depth: 3
extra_css: [manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false # `scenario` lists its **keys; the tests check the rest
            docstring_section_style: list
            filters: ["!^_"]
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_toc_entry: false
            show_source: false
