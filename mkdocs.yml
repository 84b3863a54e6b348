# `mkdocs build` writes site/, which needs no server and no network: open site/index.html.
site_name: simstudy
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, search.highlight]
plugins: [search, offline]
hooks: [manual/hooks.py]
extra:
  polyfills: [assets/iframe-worker.js]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 4}

nav:
  - Home: index.md
  - installing.md
  - Tutorials:
      - Your own counts: tutorials/own-counts.md
      - Your own method: tutorials/own-method.md
  - How to:
      - how-to/read-a-table.md
      - how-to/map-risks.md
      - how-to/cluster-enquiry.md
      - how-to/detectable-risk.md
      - how-to/run-on-a-cluster.md
      - how-to/failed-fits.md
  - Your data:
      - own-data.md
      - tables.md
      - layouts.md
      - periods.md
      - areas.md
      - maps.md
      - suppression.md
  - Fitting:
      - fit.md
      - rates.md
      - effects.md
      - clusters.md
      - forecasts.md
      - outcomes.md
      - prior-sensitivity.md
  - Studies:
      - study-file.md
      - simulation.md
      - evaluation.md
      - solving.md
      - reports.md
      - results.md
  - Methods:
      - models.md
      - comparators.md
      - scans.md
      - trends.md
      - own-methods.md
      - sampler.md
      - inla.md
  - Subjects' histories:
      - histories.md
      - mover-stayer.md
      - mcem.md
      - multi-state.md
      - history-studies.md
  - Running:
      - commands.md
      - python.md
      - slurm.md
      - other-schedulers.md
      - performance.md
  - Worked studies:
      - kentucky.md
      - designs.md
      - shapes.md
  - Reference:
      - reference/commands.md
      - reference/keys.md
      - reference/tables.md
      - reference/models.md
      - reference/python.md
      - references.md
  - Developing:
      - architecture.md
      - extending.md
      - adding-a-term.md
