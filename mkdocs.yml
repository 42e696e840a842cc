site_name: cachegap
site_description: How far is a cache-placement heuristic from the optimum?
site_dir: build/site
use_directory_urls: false  # so that the pages open without a server
exclude_docs: tools/
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # fetch nothing from other sites
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

extra_css: [site.css]

plugins: [search]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Home: index.md
  - Getting started: [install.md, tutorial.md]
  - Guides:
      - own-heuristic.md
      - other-languages.md
      - demand.md
      - networks.md
      - graph.md
      - explain.md
      - worst-case.md
      - online.md
      - tuning.md
      - ci.md
  - Reference:
      - Python API: api.md
      - Commands: commands.md
      - Scenario keys: scenario-keys.md
      - Result columns: columns.md
      - solvers.md
      - running.md
      - formats.md
      - tables.md
      - network-files.md
      - results.md
      - report.md
      - gate.md
      - cluster.md
      - library.md
      - library-instances.md
      - network-library.md
      - upgrading.md
      - glossary.md
  - Background and contributing:
      - model.md
      - findings.md
      - measures.md
      - causes.md
      - exact-search.md
      - network-solvers.md
      - performance.md
      - architecture.md
      - adding-a-problem.md
