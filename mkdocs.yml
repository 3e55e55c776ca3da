# `make site`. docs/make_site.py adds the front page, the examples, the API reference and the menu.
site_name: irs-sionna-plugin
site_dir: build/site
use_directory_urls: false # so that the pages also open as files
strict: true
exclude_docs: |
  /*.py
  __pycache__/
hooks: [docs/make_site.py]
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the web
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight: { noclasses: true }
  - toc: { permalink: true, toc_depth: 2 }
validation:
  nav: { omitted_files: warn }
  links: { anchors: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warnings: false }
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
