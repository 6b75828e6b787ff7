site_name: coalbg
docs_dir: ../docs
site_dir: ../site
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Guide: [model.md, units.md, quantities.md, histories.md, fitting.md, deriving.md, series.md, sweeps.md]
  - Reference: [commands.md, api.md, formats.md, limits.md]
  - Background: [method.md, proofs.md, reference.md, corrections.md, benchmarks.md, architecture.md]
