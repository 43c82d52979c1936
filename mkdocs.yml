site_name: jaxmaps
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
nav:
  - Home: index.md
  - Tutorials:
      - From a spreadsheet to a risk: tutorial-counts.md
      - From a stock to a choice of catch: tutorial-stock.md
      - The explorer: explorer.md
      - The portrait of any map: portraits.md
      - A two-parameter diagram: tutorial-continuation.md
      - Codimension-2 points: codimension-two.md
      - Manifolds and crises: manifolds.md
      - Under jit, vmap and grad: tutorial-jax.md
  - Guide:
      - Maps, orbits and cycles: dynamics.md
      - Equations as text: equations.md
      - States, angles and parameters: states.md
      - Sweeps: sweeps.md
      - Attractors and basins: attractors.md
      - Resilience: resilience.md
      - Continuation: continuation.md
      - Reading series: reading.md
      - Fitting: fitting.md
      - Noise, counts and filters: noise.md
      - Indices, known errors and priors: indices.md
      - Networks and Optax: networks.md
      - Forecasts: forecasting.md
      - Decisions: decisions.md
      - Regimes and boundaries of a fit: verdicts.md
      - Models: models.md
      - The rotifer portrait: rotifers.md
      - Watching and stopping: watching.md
      - Plots: plots.md
      - Command line: command-line.md
      - Your own curve, measure or counts: extending.md
  - Reference:
      - Glossary: glossary.md
      - Names in other tools: other-tools.md
      - API: api.md
      - Numerical methods: methods.md
      - File formats: formats.md
      - Performance: performance.md
      - Differences from the papers: differences.md
      - Bibliography: bibliography.md
      - Gallery: gallery.md
      - Architecture and contributing: contributing.md
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 2
            members_order: __all__
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            # Types are in the signatures, and return values in the summaries.
            docstring_options: {warn_missing_types: false, warn_unknown_params: true}
validation:
  anchors: warn
