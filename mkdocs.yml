# The manual as a site: `make site`. docs/site_hooks.py adds index.md (the README) and api.md.
site_name: relgrid
site_description: A batch engine for software-reliability decisions
site_dir: build/site
use_directory_urls: false
hooks: [docs/site_hooks.py]
watch: [README.md, engine, pipelines]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /repository/

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # Web fonts would come from another host.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub gives to headings.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/site_docstrings.py]
            docstring_style: google
            docstring_section_style: list
            # One entry may describe several arguments, as in "resamples, seed: ...".
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            heading_level: 3
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Manage a release:
      - walkthrough.md
      - projects.md
      - forecasts.md
  - Do research:
      - research-tutorial.md
      - formulas.md
      - studies.md
      - decisions.md
      - processes.md
      - python.md
  - Plan many projects:
      - planning-tutorial.md
      - portfolios.md
  - Run a cluster:
      - clusters.md
  - Reference:
      - input-formats.md
      - trackers.md
      - doubts.md
      - models.md
      - uneven.md
      - bayes.md
      - release.md
      - warranty.md
      - version-up.md
      - wear-out.md
      - functions.md
      - statuses.md
      - api.md
  - About:
      - accuracy.md
      - performance.md
      - Source papers: papers.md
      - Coming from other tools: other-tools.md
      - contributing.md
