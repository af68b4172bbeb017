site_name: ptfce-bids
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}  # the inputs of a Nipype node are in no signature
            docstring_section_style: list
            filters: ["!^_"]
            members_order: __all__
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - Getting started:
      - index.md
      - tutorial.md
  - Guides:
      - models.md
      - choosing-a-test.md
      - how-to.md
      - longitudinal.md
      - patients.md
      - other-pipelines.md
      - thickness.md
      - surfaces.md
      - reading-the-report.md
      - regions.md
      - scan-quality.md
      - lesions.md
      - warnings.md
      - containers.md
      - clusters.md
  - Reference:
      - commands.md
      - images-and-masks.md
      - outputs.md
      - python.md
      - api.md
  - How it works:
      - method.md
      - preprocessing.md
      - registration.md
      - validation.md
      - benchmarks.md
      - architecture.md
