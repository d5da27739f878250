- id: phlc-lint
  name: phlc lint
  description: Report mistakes in PHL specs and their PRISM models
  entry: phlc lint --format short
  language: rust
  files: \.(phl|prism|nm|pm)$
  # A change to a model can break a spec that did not change.
  pass_filenames: false

- id: phlc-fmt
  name: phlc fmt
  description: Put PHL specs into the standard layout
  entry: phlc fmt
  language: rust
  files: \.phl$

- id: phlc-check
  name: phlc check
  description: Prove or refute the properties of all PHL specs
  entry: phlc check
  language: rust
  files: \.(phl|prism|nm|pm)$
  pass_filenames: false
  stages: [pre-push, manual]
