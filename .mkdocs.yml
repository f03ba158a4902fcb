site_name: GALE
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 4
use_directory_urls: false # so that the built pages work without a server
exclude_docs: |
  reference/signatures.py
  __pycache__/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/reference/signatures.py]
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: source
            group_by_category: false
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_attribute_values: false
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Guide:
      - index.md
      - simulator.md
      - reading.md
      - tables.md
      - changing.md
      - outputs.md
      - fields.md
      - fidelity.md
      - gradients.md
      - parallel.md
      - results.md
      - using.md
      - reliability.md
      - decisions.md
      - calibration.md
      - python.md
      - methods.md
  - Reference:
      - commands.md
      - limits.md
      - reference/README.md
      - reference/study.md
      - reference/variables.md
      - reference/analyses.md
      - reference/tools.md
  - Extending:
      - architecture.md
      - plugins.md
      - tutorials/acquisition.md
      - tutorials/surrogate.md
      - tutorials/kinds.md
      - tutorials/question.md
      - reference/contracts.md
      - reference/questions.md
      - reference/kit.md
      - reference/kriging.md
  - Benchmarks:
      - benchmarks/README.md
      - benchmarks/arrays.md
      - benchmarks/fields.md
      - benchmarks/fidelity.md
      - benchmarks/gradients.md
      - benchmarks/claims.md
      - benchmarks/audit.md
      - benchmarks/reliability.md
      - benchmarks/decisions.md
      - benchmarks/calibration.md
      - benchmarks/report.md
      - benchmarks/paper.md
      - benchmarks/reading.md
      - benchmarks/speed.md
      - benchmarks/cluster.md
      - benchmarks/limits.md
extra_css: [tables.css]
