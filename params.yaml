# yaml-language-server: $schema=params.schema.json
# Every setting of this workspace. docs/reference/parameters.md in Loanlens lists all keys.
# After adding or removing a portfolio, a model or a section, run `loanlens sync`.
format_version: 4
portfolios:
  consumer:
    models: [scorecard, localglmnet, tlfn, dropout, lightgbm]
    source:
      simulate: {book: consumer, loans: 30000, first_vintage: 2020-01, months: 72}
    # Which loans are bad. A default counts within the horizon, in months.
    outcome:
      target: status
      bad: [default]
      good: [performing]
      id: loan_id
      date: origination_date
      event_date: default_date
      horizon: 12
      reporting_lag: 0
    # allow overrules the guard. directions: 1 if a higher value never lowers the PD.
    features:
      use: [amount, term, income, debt_ratio, bureau_score, utilisation, inquiries, years_employed, purpose, housing, region, unemployment]
      allow: []
      directions: {income: -1, bureau_score: -1, years_employed: -1, debt_ratio: 1, unemployment: 1}
      protected: [age]
    first_month: 2022-01
    split: {test_months: 6, test_share: 0.2}
    checks: {max_quarantined: 0.05, max_dropped: 0.2, min_loans: 100}
    preparation: {impute: none, outliers: keep}
    binning: {method: optimal, shape: auto, max_bins: 10, min_share: 0.02}
    calibration: {method: none, floor: 0.0003}
    validation: {tolerance: 0.2, segments: [purpose]}
    losses: {exposure: amount, lgd: observed, term: term}
    lending: {cutoff: null, funding: 0.0, cost: 0.0}
    promotion: {approval: automatic, prefer: [localglmnet, dropout, scorecard, tlfn, hybrid]}
    labels: {amount: Amount requested, term: Term, income: Annual income, debt_ratio: Debt-to-income ratio, bureau_score: Credit bureau score, utilisation: Use of revolving credit, inquiries: Recent credit inquiries, years_employed: Time in employment, purpose: Purpose of the loan, housing: Housing, region: Region, unemployment: Unemployment at origination}
    reasons: {baseline: average}
    # What later files are held to. scale: the smallest, median and largest size seen.
    columns:
      income: {type: number}
      bureau_score: {type: number}
      years_employed: {type: number}
      debt_ratio: {type: number}
      unemployment: {type: number}
  mortgage:
    models: [scorecard, dropout, lightgbm]
    source:
      simulate: {book: mortgage, loans: 3000, first_vintage: 2020-01, months: 72}
    # Which loans are bad. A default counts within the horizon, in months.
    outcome:
      target: event
      bad: [default]
      good: [none]
      id: loan_id
    # An event's effect is ends, resets_rate, or repays_part with the balance's share.
    panel:
      period: month
      events: {relocation: {labels: [relocation]}, refinancing: {labels: [refinancing]}, low_curtailment: {labels: [low_curtailment], effect: repays_part, share: 0.05}, rate_buy_off: {labels: [rate_buy_off], effect: resets_rate}, reconsidering: {labels: [reconsidering], effect: resets_rate}, high_curtailment: {labels: [high_curtailment], effect: repays_part, share: 0.2}}
      origination: origination_date
      maturity: maturity_date
      fixed_until: fixed_until
      rate: rate
      balance: balance
      market_rate: {column: market_rate}
    # allow overrules the guard. directions: 1 if a higher value never lowers the PD.
    features:
      use: [rate_incentive, house_price_ratio, loan_age, remaining_fixed_period, month_of_year, original_ltv]
      allow: []
      directions: {}
      protected: [borrower_age]
    first_month: 2023-01
    split: {test_months: 12, test_share: 0.2}
    checks: {max_quarantined: 0.05, max_dropped: 0.2, min_loans: 100}
    preparation: {impute: none, outliers: keep}
    binning: {method: optimal, shape: auto, max_bins: 10, min_share: 0.02}
    calibration: {method: none}
    validation: {tolerance: 0.2, segments: []}
    promotion: {approval: automatic, prefer: [localglmnet, dropout, scorecard, tlfn, hybrid]}
    projection: {shifts: [-200.0, -100.0, 0.0, 100.0, 200.0], months: 60}
    labels: {rate_incentive: Rate incentive, house_price_ratio: House-price ratio, loan_age: Loan age, remaining_fixed_period: Remaining fixed period, month_of_year: Month, original_ltv: Loan to value at origination}
    reasons: {baseline: average}
  running:
    models: [scorecard, localglmnet, tlfn, dropout, lightgbm]
    source:
      simulate: {book: tape, loans: 8000, first_vintage: 2021-01, months: 60}
    # Which loans are bad. A default counts within the horizon, in months.
    outcome:
      id: loan_id
      horizon: 12
    # The tape's columns, and when a loan is in default.
    tape:
      period: month
      days_past_due: days_past_due
      status: status
      open: [open]
      closed: [paid, written off]
      default: {days_past_due: 90, statuses: [written off], probation: 3}
      balance: balance
      payment: payment
      rate: rate
      rate_unit: fraction
      origination: origination_date
      term: term
      loss: loss
    # allow overrules the guard. directions: 1 if a higher value never lowers the PD.
    features:
      use: [months_on_book, has_defaulted, dpd_now, months_since_late, months_up_to_date, dpd_worst_3m, late_months_3m, past_due_share_3m, dpd_worst_6m, late_months_6m, past_due_share_6m, dpd_worst_12m, late_months_12m, past_due_share_12m, dpd_worst_ever, late_months_ever, past_due_share_ever, clean_months_ever, dpd_changes_ever, months_remaining, behind_schedule_3m, payment_of_due_now, payment_of_due_6m, bureau_score, debt_ratio, purpose]
      allow: []
      directions: {has_defaulted: 1, dpd_now: 1, dpd_worst_3m: 1, late_months_3m: 1, dpd_worst_6m: 1, late_months_6m: 1, dpd_worst_12m: 1, late_months_12m: 1, dpd_worst_ever: 1, late_months_ever: 1, months_since_late: -1, bureau_score: -1, debt_ratio: 1}
      protected: []
    first_month: 2023-01
    split: {test_months: 6, test_share: 0.2}
    checks: {max_quarantined: 0.05, max_dropped: 0.2, min_loans: 100}
    preparation: {impute: none, outliers: keep}
    binning: {method: optimal, shape: auto, max_bins: 10, min_share: 0.02}
    calibration: {method: none, floor: 0.0003}
    validation: {tolerance: 0.2, segments: []}
    provision: {method: ifrs9, stage_2: {days_past_due: 30, pd_ratio: 2.0, statuses: []}, lgd: observed, life: 36, scenarios: {Base: {weight: 0.6}, A good year: {factor: 1.0, weight: 0.3}, A recession: {economy: severe, weight: 0.1}}}
    promotion: {approval: automatic, prefer: [localglmnet, dropout, scorecard, tlfn, hybrid]}
    labels: {months_on_book: Time since the loan was opened, has_defaulted: An earlier default, dpd_now: Days past due, months_since_late: Time since a late payment, months_up_to_date: Months in a row with nothing past due, dpd_worst_3m: Worst arrears in the last 3 months, late_months_3m: Months 30 days or more past due in the last 3 months, past_due_share_3m: Share of months past due in the last 3 months, dpd_worst_6m: Worst arrears in the last 6 months, late_months_6m: Months 30 days or more past due in the last 6 months, past_due_share_6m: Share of months past due in the last 6 months, dpd_worst_12m: Worst arrears in the last 12 months, late_months_12m: Months 30 days or more past due in the last 12 months, past_due_share_12m: Share of months past due in the last 12 months, dpd_worst_ever: Worst arrears so far, late_months_ever: Months 30 days or more past due so far, past_due_share_ever: Share of months past due so far, clean_months_ever: Months with nothing past due so far, dpd_changes_ever: Changes in the arrears so far, months_remaining: Remaining term, behind_schedule_3m: Balance against its schedule over 3 months, payment_of_due_now: Payment against the instalment, payment_of_due_6m: Payments against the instalments over 6 months, bureau_score: Credit bureau score, debt_ratio: Debt-to-income ratio, purpose: Purpose of the loan}
    reasons: {baseline: average}
    # What later files are held to. scale: the smallest, median and largest size seen.
    columns:
      bureau_score: {type: number}
      debt_ratio: {type: number}
  cycle:
    models: [scorecard]
    source:
      simulate: {book: cycle, loans: 30000, first_vintage: 2016-01, months: 120}
    # Which loans are bad. A default counts within the horizon, in months.
    outcome:
      target: status
      bad: [default]
      good: [running, paid]
      id: loan_id
      date: origination_date
      event_date: default_date
      horizon: 12
      reporting_lag: 0
    # allow overrules the guard. directions: 1 if a higher value never lowers the PD.
    features:
      use: [amount, term, bureau_score, debt_ratio, purpose]
      allow: []
      directions: {}
      protected: []
    economy: {drivers: {unemployment: unemployment}}
    split: {test_months: 12, test_share: 0.2}
    checks: {max_quarantined: 0.05, max_dropped: 0.2, min_loans: 100}
    preparation: {impute: none, outliers: keep}
    binning: {method: optimal, shape: auto, max_bins: 10, min_share: 0.02}
    calibration: {method: none, floor: 0.0003}
    validation: {tolerance: 0.2, segments: []}
    losses: {exposure: amount, lgd: observed, rate: rate, rate_unit: percent, loss: loss, closed_date: closed_date, term: term}
    lending: {cutoff: null, funding: 0.0, cost: 0.0}
    promotion: {approval: automatic, prefer: [localglmnet, dropout, scorecard, tlfn, hybrid]}
    labels: {amount: Amount requested, term: Term, bureau_score: Credit bureau score, debt_ratio: Debt-to-income ratio, purpose: Purpose of the loan}
    reasons: {baseline: average}
training: {max_epochs: 200, patience: 5, random_state: 0, accelerator: cpu, devices: 1, precision: 32-true}
models:
  scorecard: {selection: none, penalty: none}
  localglmnet: {architecture: default, selection: none, members: 10, learning_rate: 0.003, noise_test: true}
  tlfn: {architecture: default, members: 5, learning_rate: 0.002}
  dropout: {architecture: default, members: 10, learning_rate: 0.002}
scoring:
  grades: {A: 0.005, B: 0.01, C: 0.02, D: 0.04, E: 0.08, F: 0.16, G: 0.32, H: 1.0}
  points: {base_score: 600.0, base_odds: 50.0, pdo: 20.0, decimals: 0}
schedule: {day: 3, hour: 2, minute: 0, time_zone: UTC, enabled: true}
