site_name: RestorSim
hooks: [docs/site_hooks.py]
# So that the pages also open from a folder, with no server.
use_directory_urls: false
exclude_docs: |
  *.py
  *.pyc
  example/
theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: blue}
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_signature_annotations: true
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            heading_level: 3
nav:
  - RestorSim: index.md
  - Tutorial: tutorial.md
  - Studies:
      - feeders.md
      - importing.md
      - tables.md
      - scenarios.md
      - campaigns.md
      - contingencies.md
      - investing.md
      - storms.md
      - uncertainty.md
      - islands.md
      - switching.md
      - protection.md
      - heat.md
      - controllers.md
      - modelling.md
      - learning.md
      - benchmark.md
  - Methods:
      - methods.md
      - power-flow.md
      - strategies.md
      - optimiser.md
      - multi-tier.md
      - two-stage.md
      - critical-load.md
      - multi-period.md
  - Results:
      - Rolling horizon: results/multi-tier.md
      - Farsighted: results/farsighted.md
      - Benchmark: results/benchmark.md
      - Risk: results/risk.md
      - Reliability: results/reliability.md
      - Static verdict: results/static-verdict.md
      - Storms: results/storms.md
      - Two-stage: results/two-stage.md
      - Critical loads: results/critical-load.md
      - Storage: results/storage.md
      - Linear power flow: results/linear-power-flow.md
  - Reference:
      - outputs.md
      - reports.md
      - api.md
      - glossary.md
      - performance.md
  - Development:
      - contributing.md
      - architecture.md
