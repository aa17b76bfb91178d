site_name: peerwatt
site_description: What a local electricity market, or a new network tariff, would do to a neighbourhood
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
extra_css: [tables.css]
exclude_docs: "*.py"
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences:
      custom_fences:
        - {name: mermaid, class: mermaid, format: !!python/name:pymdownx.superfences.fence_code_format ""}
nav:
  - index.md
  - Tutorials:
      - tutorials/first-study.md
      - tutorials/reform.md
      - tutorials/communities.md
  - How to:
      - how-to/scenarios.md
      - how-to/inputs.md
      - how-to/meters.md
      - how-to/weather.md
      - how-to/tariffs.md
      - how-to/outputs.md
      - how-to/ui.md
      - how-to/sweeps.md
      - how-to/test-a-design.md
      - how-to/python.md
      - how-to/extending.md
      - how-to/feeder.md
      - how-to/net-demand.md
      - how-to/design.md
      - how-to/sizing.md
      - how-to/solar.md
  - Explanation:
      - explanation/model.md
      - explanation/market-design.md
      - explanation/devices.md
      - explanation/envelopes.md
      - explanation/studies.md
      - explanation/validation.md
      - explanation/tools.md
      - explanation/limits.md
      - explanation/benchmarks.md
      - explanation/architecture.md
  - Reference:
      - reference/keys.md
      - reference/inputs.md
      - reference/outputs.md
      - reference/rules.md
      - reference/columns.md
      - reference/assumptions.md
      - reference/commands.md
      - reference/python.md
