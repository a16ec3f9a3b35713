site_name: swarm-env
site_description: A fast 3D swarm collision-avoidance environment for reinforcement learning
use_directory_urls: false # so that the pages also open from disk; only search needs a server
exclude_docs: "*.py"

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # system fonts, so that no page fetches anything
  icon:
    logo: material/quadcopter
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - search.highlight
    - toc.follow
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              returns_multiple_items: false
              returns_named_value: false
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - Home: index.md
  - Start:
      - start/first-steps.md
      - To a paper's table: start/paper.md
      - start/upgrading.md
  - Guides:
      - guides/scenes.md
      - guides/maps.md
      - guides/routes-and-plans.md
      - The drone and sensing: guides/drone-and-sensing.md
      - guides/vision.md
      - guides/estimator.md
      - guides/shield.md
      - Real Crazyflies: guides/crazyflies.md
      - guides/training.md
      - Stable-Baselines3: guides/stable-baselines3.md
      - guides/torchrl.md
      - guides/trained-policies.md
      - guides/evaluation.md
      - guides/tuning.md
      - guides/collective-motion.md
      - guides/rendering.md
      - guides/extending.md
  - Reference:
      - reference/tasks.md
      - Observations and actions: reference/observations-and-actions.md
      - reference/settings.md
      - Rules:
          - reference/rules/README.md
          - ORCA: reference/rules/orca.md
          - Control barrier functions: reference/rules/cbf.md
          - Gyroscopic: reference/rules/gyroscopic.md
          - Mean-field model: reference/rules/mean-field.md
          - MCMA: reference/rules/mcma.md
          - Vicsek: reference/rules/vicsek.md
          - LbCS: reference/rules/lbcs.md
          - Boids: reference/rules/boids.md
          - Visual field: reference/rules/visual-field.md
      - API:
          - reference/api/README.md
          - reference/api/environments.md
          - reference/api/state.md
          - reference/api/tasks.md
          - reference/api/scenes.md
          - reference/api/rendering.md
          - reference/api/policies.md
          - reference/api/evaluation.md
          - reference/api/training.md
      - reference/glossary.md
      - reference/architecture.md
  - Results:
      - results/learning.md
      - results/leaderboard.md
      - results/suite.md
      - results/performance.md
