site_name: xlisa
site_description: Where and when values cluster in a datacube
site_dir: build/site
strict: true
# Pages are plain files, so the site also opens from a folder.
use_directory_urls: false
hooks: [docs/site/pages.py]
watch: [README.md, CONTRIBUTING.md, notebooks, xlisa]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon: {logo: material/grid}
  palette: {primary: blue grey, accent: deep orange}
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
extra_css: [site/manual.css]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            extensions: [docs/site/shared_options.py]
            line_length: 80
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - xlisa: index.md
      - tutorial.md
      - unusual.md
      - concepts.md
      - coming-from.md
  - Recipes:
      - recipes/marine-heatwave.md
      - recipes/vegetation.md
      - recipes/population.md
      - recipes/crime.md
      - gallery.md
      - Notebooks:
          - notebooks/1-quick-start.md
          - notebooks/2-relative-and-absolute.md
          - notebooks/3-emerging-hot-spots.md
          - notebooks/4-sequences.md
          - notebooks/5-dask-and-zarr.md
          - notebooks/6-the-papers.md
  - Methods:
      - weights.md
      - local.md
      - global.md
      - trends.md
      - sequences.md
      - patches.md
  - Input and output:
      - input.md
      - plots.md
      - report.md
      - saving.md
      - scale.md
      - python.md
      - cli.md
  - How far to trust it:
      - limits.md
      - validation.md
      - performance.md
  - Reference:
      - reference.md
      - Functions:
          - reference/io.md
          - reference/weights.md
          - reference/local.md
          - reference/global_stats.md
          - reference/anomalies.md
          - reference/trends.md
          - reference/sequences.md
          - reference/patches.md
          - reference/plot.md
          - reference/errors.md
      - interface.md
  - Development:
      - contributing.md
      - architecture.md
