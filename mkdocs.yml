# tools/hooks.py adds the pages outside docs/, and takes the navigation from the README's last table.
site_name: Resolvent
site_dir: build/site
use_directory_urls: false
strict: true
hooks: [tools/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  # It would be fetched from another site. Pygments colours the code instead.
  highlightjs: false
  navigation_depth: 3
extra_css: [tools/site.css]

markdown_extensions:
  - codehilite: {guess_lang: false, noclasses: true, pygments_style: friendly}
  - toc: {permalink: true}
