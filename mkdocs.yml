# `make docs` builds the manual from this. tools/site_hooks.py adds the navigation and the reference pages.
site_name: leadline
site_dir: build/site
use_directory_urls: false  # so that the pages also open from a folder
hooks: [tools/site_hooks.py]

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true, toc_depth: 3 } }]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [edge, protocols, host]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            merge_init_into_class: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
            filters: ["!^_"]

validation:
  nav: { omitted_files: warn }
  links: { absolute_links: warn, anchors: warn, unrecognized_links: warn }
