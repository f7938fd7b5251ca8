title: Optimal Control of Epidemics
author: the epicore contributors
copyright: ""
only_build_toc_files: true
exclude_patterns: [".*", benchmarks, docs, epicore, node_modules, tests]

repository:
  # The book's address on GitHub, as https://github.com/<owner>/<name>. Setting it turns on the
  # Binder, Colab and source buttons; then run `python tasks.py refresh` (docs/publishing.md).
  url: ""
  branch: main

execute:
  # booktools.extension executes the notebooks instead: in parallel, and again when epicore changes.
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  favicon: booktools/static/favicon.svg

latex:
  use_jupyterbook_latex: false  # the PDF is printed by Chromium

sphinx:
  local_extensions:
    booktools.extension: .
  recursive_update: true
  config:
    # Replaces Jupyter Book's list, whose sphinx_thebe raises an error on every page.
    extensions:
      - myst_nb
      - jupyter_book
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinx.ext.autodoc
      - sphinx.ext.mathjax
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - booktools.extension
      - booktools.panels
    language: en
    myst_heading_anchors: 4
    myst_dmath_double_inline: true
    nb_merge_streams: true
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    napoleon_use_param: false
    napoleon_attr_annotations: false
    add_module_names: false
    default_role: py:obj
    python_maximum_signature_line_length: 80
    toc_object_entries_show_parents: hide
    html_show_copyright: false
    html_static_path: [booktools/static]
    html_css_files: [book.css]
    html_context:
      default_mode: auto
    html_theme_options:
      navbar_persistent: []  # or a second, hidden header takes the menu button's clicks
      use_fullscreen_button: false
      footer_content_items: []
      pygments_light_style: a11y-high-contrast-light
      pygments_dark_style: github-dark
