site_name: dtr-intervals
docs_dir: ..
site_dir: ../../site
exclude_docs: /site/
use_directory_urls: false
hooks: [hooks.py]

theme:
  name: material
  font: false # The site asks no other host for anything.
  features: [navigation.sections, content.code.copy]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true } }]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            separate_signature: true
            filters: ["!^_"]
            extensions: [doctests.py]

nav:
  - Home: index.md
  - Start: [tutorial.md, dashboard.md, clinicians.md]
  - Worked examples: [examples/depression.md, examples/leukaemia.md, examples/schools.md, examples/paper.md]
  - Your trial: [data-files.md, study-file.md, questions.md, models.md, designs.md, outcomes.md, visits.md, survival.md, dropout.md]
  - Results: [plans.md, learners.md, checks.md, decision-aid.md, validation.md, size.md]
  - Methods: [methods.md, calibrated.md, sweep.md, simulation.md, glossary.md, comparison.md]
  - Reference: [command-line.md, api.md, reference.md, deployment.md, performance.md, architecture.md, changelog.md]
