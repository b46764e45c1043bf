# `make docs` builds this. docs/tools/hooks.py adds index.md, options.md, api/ and notebooks/.
site_name: bmvr
site_description: A cortical microcircuit that learns by calcium plateaus
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/tools/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
extra_css: [tools/style.css]

theme:
  name: material
  font: false
  palette: {primary: custom, accent: custom}
  features: [navigation.tabs, navigation.indexes, navigation.footer, content.code.copy]

markdown_extensions:
  - attr_list
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Start:
      - What bmvr is: index.md
      - tutorial.md
      - idea.md
      - explorer.md
  - How to:
      - python.md
      - data.md
      - formats.md
      - fitting.md
      - manipulations.md
      - trials.md
      - adding.md
      - custom.md
      - physiology.md
      - imaging.md
      - comparison.md
      - studies.md
      - experiments.md
      - sweeps.md
      - checkpoints.md
      - figures.md
      - export.md
  - Findings:
      - costs.md
      - accuracy.md
      - in-vivo.md
      - slice.md
      - behaviour.md
      - replications.md
      - deciding.md
      - rivals.md
      - areas.md
      - paper.md
      - speed.md
  - Notebooks:
      - notebooks/index.md
  - Reference:
      - model.md
      - parameters.md
      - choices.md
      - results.md
      - cli.md
      - options.md
      - reference.md
  - Contributing:
      - contributing.md
      - engines.md
