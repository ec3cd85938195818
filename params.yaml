# Every setting of this workspace. docs/parameters.md in Loanlens lists all keys.
# After adding or removing a portfolio, a model or a section, run `loanlens sync`.
format_version: 1
portfolios:
  consumer:
    # Add as_of, the day up to which the loans are complete, if not their last date.
    source:
      simulate:
        loans: 30000
        first_vintage: 2020-01
        months: 72
        seed: 0
    # A loan is bad if it has a bad status and defaulted within the horizon, in months.
    outcome:
      target: status
      bad: [default]
      good: [performing]
      id: loan_id
      date: origination_date
      event_date: default_date
      horizon: 12
    # To use a flagged column all the same, name it under allow.
    features:
      use: [amount, term, income, debt_ratio, bureau_score, utilisation, inquiries, age, years_employed, purpose, housing, region, unemployment]
      allow: []
    # The test set: the newest test_months, or for undated loans a draw of test_share.
    split:
      test_months: 6
      test_share: 0.2
      validation_share: 0.2
    # Rows that fail go to quarantine.csv. A larger share of them stops the refit.
    checks:
      max_quarantined: 0.05
      min_loans: 100
    # impute: none, median, draw, regression. outliers: keep, iqr, isolation_forest.
    preparation:
      impute: none
      outliers: keep
    # For one feature, add overrides: {name: {edges: [1, 2], special: [-999]}}.
    binning:
      method: optimal
      shape: auto
      max_bins: 10
      min_share: 0.02
    # The words for each feature in reasons and in the report.
    labels:
      amount: Amount requested
      term: Term
      income: Annual income
      debt_ratio: Debt-to-income ratio
      bureau_score: Credit bureau score
      utilisation: Use of revolving credit
      inquiries: Recent credit inquiries
      age: Age
      years_employed: Time in employment
      purpose: Purpose of the loan
      housing: Housing
      region: Region
      unemployment: Unemployment at origination
    # Where Dagster's monthly partitions start.
    first_month: 2022-01
# Shared by all networks.
training:
  max_epochs: 200
  patience: 5
  random_state: 0
  accelerator: cpu
  precision: 32-true
# architecture: default or thesis. Add widths: [64, 32] to set the layers yourself.
models:
  scorecard:
    selection: none
    penalty: none
  localglmnet:
    architecture: default
    selection: none
    members: 10
    learning_rate: 0.003
    noise_test: true
  tlfn:
    architecture: default
    members: 5
    learning_rate: 0.002
  dropout:
    architecture: default
    members: 1
    learning_rate: 0.002
    keep: 0.75
# The points scale, and each grade's highest PD.
scoring:
  grades: {A: 0.005, B: 0.01, C: 0.02, D: 0.04, E: 0.08, F: 0.16, G: 0.32, H: 1.0}
  points: {base_score: 600.0, base_odds: 50.0, pdo: 20.0, decimals: 0}
  level: 0.9
