# `make docs` builds the manual into build/site. Paths are from the repository's root: see docs/hooks/layout.py.
site_name: df_resample
site_description: Fast grouped bootstraps and permutation tests
site_dir: build/site
strict: true
exclude_docs: hooks/
watch: [README.md, notebooks]

nav:
  - Home: README.md
  - Start:
      - notebooks/1-tour.ipynb
      - docs/choosing.md
      - docs/inputs.md
  - Run an experiment:
      - An A/B test: notebooks/3-ab-test.ipynb
      - docs/power.md
      - docs/effects.md
      - docs/shifts.md
      - docs/many-tests.md
  - Other kinds of data:
      - docs/time-series.md
      - docs/survival.md
      - docs/model-scores.md
      - docs/association.md
  - Get precise p-values:
      - docs/exact.md
      - docs/tiny-p-values.md
  - Run at scale:
      - docs/scale.md
      - docs/spark.md
      - docs/operating.md
  - Move from another tool:
      - docs/other-tools.md
      - docs/sas.md
      - A SAS job, worked through: notebooks/2-moving-a-sas-job.ipynb
  - Check the answers:
      - docs/definitions.md
      - docs/validation.md
      - docs/performance.md
      - notebooks/4-the-papers.ipynb
  - Reference: # docs/hooks/reference.py adds a page for each public name
      - docs/api.md
  - Project:
      - docs/upgrading.md
      - docs/contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/hooks/layout.py
  - docs/hooks/notebooks.py
  - docs/hooks/reference.py

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline

theme:
  name: material
  font: false # they would come from another host
  features: [content.code.copy, navigation.footer, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra:
  generator: false
  polyfills: [docs/assets/iframe-worker.js] # without one of this name, `offline` links to another host's
extra_css: [docs/assets/manual.css]

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # anchors as on a Git host
