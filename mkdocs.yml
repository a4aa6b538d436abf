site_name: Baranov
site_description: Bayesian fish stock assessment and management strategy evaluation
strict: true
use_directory_urls: false
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Coming from other tools: coming-from.md
  - The order of work:
      - Data: data.md
      - Other programs' files: importing.md
      - Model: model.md
      - Varying and shared parameters: varying.md
      - Fit: fit.md
      - Check: check.md
      - Condition: condition.md
      - Project: project.md
      - Procedures: procedures.md
      - Metrics and decisions: metrics.md
      - Tune: tuning.md
      - Scale: scale.md
      - Reports and plots: report.md
  - Other methods:
      - Surplus production: surplus-production.md
      - Virtual population analysis: vpa.md
      - Empirical reference points: empirical-reference-points.md
      - Priors alone, and simulated data: simulation.md
      - Life history: life-history.md
  - Bundled studies:
      - Pollock: studies/pollock.md
      - Haddock: studies/haddock.md
      - Halibut: studies/halibut.md
      - Quillback: studies/quillback.md
      - Sablefish: studies/sablefish.md
  - Reference:
      - Commands: commands.md
      - The study file: study-file.md
      - Python interface: api.md
      - Equations: equations.md
      - Your own parts: extending.md
  - About:
      - Validation: validation.md
      - Performance: performance.md
      - Limits: limits.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
