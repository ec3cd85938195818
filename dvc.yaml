# Written by `loanlens sync` from the step graph. Edit params.yaml, not these stages.
stages:
  consumer-raw_loans:
    desc: The source's rows, with typed columns and the line that each came from.
    cmd: loanlens step raw_loans --portfolio consumer
    params:
      - portfolios.consumer.source
      - portfolios.consumer.outcome
      - portfolios.consumer.features
      - portfolios.consumer.columns
      - portfolios.consumer.checks
      - portfolios.consumer.validation
      - portfolios.consumer.losses
    outs:
      - work/consumer/raw:
          persist: true
          cache: false
  consumer-validated_loans:
    desc: Loans that passed the checks, with their outcome as known that month, in three sets.
    cmd: loanlens step validated_loans --portfolio consumer
    deps:
      - work/consumer/raw
    params:
      - portfolios.consumer.source
      - portfolios.consumer.outcome
      - portfolios.consumer.features
      - portfolios.consumer.columns
      - portfolios.consumer.checks
      - portfolios.consumer.validation
      - portfolios.consumer.losses
      - portfolios.consumer.split
    outs:
      - work/consumer/validated:
          persist: true
          cache: false
      - work/consumer/quarantine.csv:
          persist: true
          cache: false
  consumer-woe_features:
    desc: Preparation, bins, WOE and the networks' encodings, learned from the training loans.
    cmd: loanlens step woe_features --portfolio consumer
    deps:
      - work/consumer/validated
    params:
      - portfolios.consumer.preparation
      - portfolios.consumer.binning
      - portfolios.consumer.outcome
      - portfolios.consumer.split
    outs:
      - work/consumer/features:
          persist: true
          cache: false
  consumer-scorecard:
    desc: A logistic regression on weight-of-evidence bins, with points for each bin.
    cmd: loanlens step scorecard --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
    params:
      - models.scorecard
      - scoring.points
      - portfolios.consumer.calibration
      - portfolios.consumer.outcome
    outs:
      - work/consumer/models/scorecard:
          persist: true
          cache: false
      - work/consumer/check/models/scorecard:
          persist: true
          cache: false
      - work/consumer/held_out/scorecard.parquet:
          persist: true
          cache: false
      - work/consumer/check/held_out/scorecard.parquet:
          persist: true
          cache: false
      - work/consumer/predictions/scorecard.parquet:
          persist: true
          cache: false
  consumer-localglmnet:
    desc: A logit whose coefficients come from a network, so each prediction splits by feature.
    cmd: loanlens step localglmnet --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
    params:
      - models.localglmnet
      - training
      - portfolios.consumer.calibration
      - portfolios.consumer.outcome
    outs:
      - work/consumer/models/localglmnet:
          persist: true
          cache: false
      - work/consumer/check/models/localglmnet:
          persist: true
          cache: false
      - work/consumer/held_out/localglmnet.parquet:
          persist: true
          cache: false
      - work/consumer/check/held_out/localglmnet.parquet:
          persist: true
          cache: false
      - work/consumer/predictions/localglmnet.parquet:
          persist: true
          cache: false
  consumer-tlfn:
    desc: A feed-forward network with two hidden layers.
    cmd: loanlens step tlfn --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
    params:
      - models.tlfn
      - training
      - portfolios.consumer.calibration
      - portfolios.consumer.outcome
    outs:
      - work/consumer/models/tlfn:
          persist: true
          cache: false
      - work/consumer/check/models/tlfn:
          persist: true
          cache: false
      - work/consumer/held_out/tlfn.parquet:
          persist: true
          cache: false
      - work/consumer/check/held_out/tlfn.parquet:
          persist: true
          cache: false
      - work/consumer/predictions/tlfn.parquet:
          persist: true
          cache: false
  consumer-dropout:
    desc: A network that keeps dropout on when predicting, so each PD comes with a spread.
    cmd: loanlens step dropout --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
    params:
      - models.dropout
      - training
      - portfolios.consumer.calibration
      - portfolios.consumer.outcome
    outs:
      - work/consumer/models/dropout:
          persist: true
          cache: false
      - work/consumer/check/models/dropout:
          persist: true
          cache: false
      - work/consumer/held_out/dropout.parquet:
          persist: true
          cache: false
      - work/consumer/check/held_out/dropout.parquet:
          persist: true
          cache: false
      - work/consumer/predictions/dropout.parquet:
          persist: true
          cache: false
  consumer-lightgbm:
    desc: 'Gradient-boosted trees: the benchmark that the other models are compared with.'
    cmd: loanlens step lightgbm --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
    params:
      - portfolios.consumer.calibration
      - portfolios.consumer.outcome
    outs:
      - work/consumer/models/lightgbm:
          persist: true
          cache: false
      - work/consumer/check/models/lightgbm:
          persist: true
          cache: false
      - work/consumer/held_out/lightgbm.parquet:
          persist: true
          cache: false
      - work/consumer/check/held_out/lightgbm.parquet:
          persist: true
          cache: false
      - work/consumer/predictions/lightgbm.parquet:
          persist: true
          cache: false
  consumer-losses:
    desc: The exposures and the LGD, and the running book's forecast and any provision.
    cmd: loanlens step losses --portfolio consumer
    deps:
      - work/consumer/raw
      - work/consumer/validated
      - work/consumer/features
      - work/consumer/models/scorecard
      - work/consumer/check/models/scorecard
      - work/consumer/held_out/scorecard.parquet
      - work/consumer/check/held_out/scorecard.parquet
      - work/consumer/predictions/scorecard.parquet
      - work/consumer/models/localglmnet
      - work/consumer/check/models/localglmnet
      - work/consumer/held_out/localglmnet.parquet
      - work/consumer/check/held_out/localglmnet.parquet
      - work/consumer/predictions/localglmnet.parquet
      - work/consumer/models/tlfn
      - work/consumer/check/models/tlfn
      - work/consumer/held_out/tlfn.parquet
      - work/consumer/check/held_out/tlfn.parquet
      - work/consumer/predictions/tlfn.parquet
      - work/consumer/models/dropout
      - work/consumer/check/models/dropout
      - work/consumer/held_out/dropout.parquet
      - work/consumer/check/held_out/dropout.parquet
      - work/consumer/predictions/dropout.parquet
      - work/consumer/models/lightgbm
      - work/consumer/check/models/lightgbm
      - work/consumer/held_out/lightgbm.parquet
      - work/consumer/check/held_out/lightgbm.parquet
      - work/consumer/predictions/lightgbm.parquet
    params:
      - portfolios.consumer.source
      - portfolios.consumer.outcome
      - portfolios.consumer.features
      - portfolios.consumer.columns
      - portfolios.consumer.checks
      - portfolios.consumer.validation
      - portfolios.consumer.losses
      - portfolios.consumer.promotion
      - scoring
      - portfolios.consumer.lending
    outs:
      - work/consumer/losses:
          persist: true
          cache: false
      - work/consumer/losses.parquet:
          persist: true
          cache: false
  consumer-calibration_report:
    desc: The verdicts on each model, with its calibration, discrimination and losses.
    cmd: loanlens step calibration_report --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
      - work/consumer/models/scorecard
      - work/consumer/check/models/scorecard
      - work/consumer/held_out/scorecard.parquet
      - work/consumer/check/held_out/scorecard.parquet
      - work/consumer/predictions/scorecard.parquet
      - work/consumer/models/localglmnet
      - work/consumer/check/models/localglmnet
      - work/consumer/held_out/localglmnet.parquet
      - work/consumer/check/held_out/localglmnet.parquet
      - work/consumer/predictions/localglmnet.parquet
      - work/consumer/models/tlfn
      - work/consumer/check/models/tlfn
      - work/consumer/held_out/tlfn.parquet
      - work/consumer/check/held_out/tlfn.parquet
      - work/consumer/predictions/tlfn.parquet
      - work/consumer/models/dropout
      - work/consumer/check/models/dropout
      - work/consumer/held_out/dropout.parquet
      - work/consumer/check/held_out/dropout.parquet
      - work/consumer/predictions/dropout.parquet
      - work/consumer/models/lightgbm
      - work/consumer/check/models/lightgbm
      - work/consumer/held_out/lightgbm.parquet
      - work/consumer/check/held_out/lightgbm.parquet
      - work/consumer/predictions/lightgbm.parquet
      - work/consumer/losses
    params:
      - params.yaml: null
    outs:
      - work/consumer/report.html:
          persist: true
          cache: false
      - work/consumer/report.json:
          persist: true
          cache: false
      - work/consumer/models/policy.json:
          persist: true
          cache: false
      - work/consumer/candidates.json:
          persist: true
          cache: false
    metrics:
      - work/consumer/metrics.json:
          persist: true
          cache: false
      - work/consumer/verdicts.json:
          persist: true
          cache: false
    plots:
      - work/consumer/plots/reliability.csv:
          persist: true
          cache: false
          x: predicted
          y: observed
          title: Reliability
      - work/consumer/plots/roc.csv:
          persist: true
          cache: false
          x: goods_caught
          y: bads_caught
          title: ROC
  mortgage-raw_loans:
    desc: The source's rows, with typed columns and the line that each came from.
    cmd: loanlens step raw_loans --portfolio mortgage
    params:
      - portfolios.mortgage.source
      - portfolios.mortgage.outcome
      - portfolios.mortgage.features
      - portfolios.mortgage.panel
      - portfolios.mortgage.checks
      - portfolios.mortgage.validation
    outs:
      - work/mortgage/raw:
          persist: true
          cache: false
  mortgage-validated_loans:
    desc: Loans that passed the checks, with their outcome as known that month, in three sets.
    cmd: loanlens step validated_loans --portfolio mortgage
    deps:
      - work/mortgage/raw
    params:
      - portfolios.mortgage.source
      - portfolios.mortgage.outcome
      - portfolios.mortgage.features
      - portfolios.mortgage.panel
      - portfolios.mortgage.checks
      - portfolios.mortgage.validation
      - portfolios.mortgage.split
    outs:
      - work/mortgage/validated:
          persist: true
          cache: false
      - work/mortgage/quarantine.csv:
          persist: true
          cache: false
  mortgage-woe_features:
    desc: Preparation, bins, WOE and the networks' encodings, learned from the training loans.
    cmd: loanlens step woe_features --portfolio mortgage
    deps:
      - work/mortgage/validated
    params:
      - portfolios.mortgage.preparation
      - portfolios.mortgage.binning
      - portfolios.mortgage.outcome
      - portfolios.mortgage.split
    outs:
      - work/mortgage/features:
          persist: true
          cache: false
  mortgage-scorecard:
    desc: Each event's log-odds against none is linear in the features.
    cmd: loanlens step scorecard --portfolio mortgage
    deps:
      - work/mortgage/validated
      - work/mortgage/features
    params:
      - models.scorecard
      - scoring.points
      - portfolios.mortgage.panel
      - portfolios.mortgage.calibration
      - portfolios.mortgage.outcome
    outs:
      - work/mortgage/models/scorecard:
          persist: true
          cache: false
      - work/mortgage/check/models/scorecard:
          persist: true
          cache: false
      - work/mortgage/held_out/scorecard.parquet:
          persist: true
          cache: false
      - work/mortgage/check/held_out/scorecard.parquet:
          persist: true
          cache: false
      - work/mortgage/predictions/scorecard.parquet:
          persist: true
          cache: false
  mortgage-dropout:
    desc: One dropout network for each event, trained on undersampled rows.
    cmd: loanlens step dropout --portfolio mortgage
    deps:
      - work/mortgage/validated
      - work/mortgage/features
    params:
      - models.dropout
      - training
      - portfolios.mortgage.panel
      - portfolios.mortgage.calibration
      - portfolios.mortgage.outcome
    outs:
      - work/mortgage/models/dropout:
          persist: true
          cache: false
      - work/mortgage/check/models/dropout:
          persist: true
          cache: false
      - work/mortgage/held_out/dropout.parquet:
          persist: true
          cache: false
      - work/mortgage/check/held_out/dropout.parquet:
          persist: true
          cache: false
      - work/mortgage/predictions/dropout.parquet:
          persist: true
          cache: false
  mortgage-lightgbm:
    desc: 'Gradient-boosted trees: the benchmark that the other models are compared with.'
    cmd: loanlens step lightgbm --portfolio mortgage
    deps:
      - work/mortgage/validated
      - work/mortgage/features
    params:
      - portfolios.mortgage.panel
      - portfolios.mortgage.calibration
      - portfolios.mortgage.outcome
    outs:
      - work/mortgage/models/lightgbm:
          persist: true
          cache: false
      - work/mortgage/check/models/lightgbm:
          persist: true
          cache: false
      - work/mortgage/held_out/lightgbm.parquet:
          persist: true
          cache: false
      - work/mortgage/check/held_out/lightgbm.parquet:
          persist: true
          cache: false
      - work/mortgage/predictions/lightgbm.parquet:
          persist: true
          cache: false
  mortgage-losses:
    desc: The exposures and the LGD, and the running book's forecast and any provision.
    cmd: loanlens step losses --portfolio mortgage
    deps:
      - work/mortgage/raw
      - work/mortgage/validated
      - work/mortgage/features
      - work/mortgage/models/scorecard
      - work/mortgage/check/models/scorecard
      - work/mortgage/held_out/scorecard.parquet
      - work/mortgage/check/held_out/scorecard.parquet
      - work/mortgage/predictions/scorecard.parquet
      - work/mortgage/models/dropout
      - work/mortgage/check/models/dropout
      - work/mortgage/held_out/dropout.parquet
      - work/mortgage/check/held_out/dropout.parquet
      - work/mortgage/predictions/dropout.parquet
      - work/mortgage/models/lightgbm
      - work/mortgage/check/models/lightgbm
      - work/mortgage/held_out/lightgbm.parquet
      - work/mortgage/check/held_out/lightgbm.parquet
      - work/mortgage/predictions/lightgbm.parquet
    params:
      - portfolios.mortgage.source
      - portfolios.mortgage.outcome
      - portfolios.mortgage.features
      - portfolios.mortgage.panel
      - portfolios.mortgage.checks
      - portfolios.mortgage.validation
      - portfolios.mortgage.promotion
      - scoring
    outs:
      - work/mortgage/losses:
          persist: true
          cache: false
  mortgage-calibration_report:
    desc: The verdicts on each model, with its calibration, discrimination and losses.
    cmd: loanlens step calibration_report --portfolio mortgage
    deps:
      - work/mortgage/validated
      - work/mortgage/features
      - work/mortgage/models/scorecard
      - work/mortgage/check/models/scorecard
      - work/mortgage/held_out/scorecard.parquet
      - work/mortgage/check/held_out/scorecard.parquet
      - work/mortgage/predictions/scorecard.parquet
      - work/mortgage/models/dropout
      - work/mortgage/check/models/dropout
      - work/mortgage/held_out/dropout.parquet
      - work/mortgage/check/held_out/dropout.parquet
      - work/mortgage/predictions/dropout.parquet
      - work/mortgage/models/lightgbm
      - work/mortgage/check/models/lightgbm
      - work/mortgage/held_out/lightgbm.parquet
      - work/mortgage/check/held_out/lightgbm.parquet
      - work/mortgage/predictions/lightgbm.parquet
      - work/mortgage/losses
    params:
      - params.yaml: null
    outs:
      - work/mortgage/report.html:
          persist: true
          cache: false
      - work/mortgage/report.json:
          persist: true
          cache: false
      - work/mortgage/models/policy.json:
          persist: true
          cache: false
      - work/mortgage/candidates.json:
          persist: true
          cache: false
    metrics:
      - work/mortgage/metrics.json:
          persist: true
          cache: false
      - work/mortgage/verdicts.json:
          persist: true
          cache: false
    plots:
      - work/mortgage/plots/reliability.csv:
          persist: true
          cache: false
          x: predicted
          y: observed
          title: Reliability
      - work/mortgage/plots/roc.csv:
          persist: true
          cache: false
          x: goods_caught
          y: bads_caught
          title: ROC
  running-raw_loans:
    desc: The source's rows, with typed columns and the line that each came from.
    cmd: loanlens step raw_loans --portfolio running
    params:
      - portfolios.running.source
      - portfolios.running.outcome
      - portfolios.running.features
      - portfolios.running.tape
      - portfolios.running.columns
      - portfolios.running.checks
      - portfolios.running.validation
      - portfolios.running.provision
    outs:
      - work/running/raw:
          persist: true
          cache: false
  running-validated_loans:
    desc: Loans that passed the checks, with their outcome as known that month, in three sets.
    cmd: loanlens step validated_loans --portfolio running
    deps:
      - work/running/raw
    params:
      - portfolios.running.source
      - portfolios.running.outcome
      - portfolios.running.features
      - portfolios.running.tape
      - portfolios.running.columns
      - portfolios.running.checks
      - portfolios.running.validation
      - portfolios.running.provision
      - portfolios.running.split
    outs:
      - work/running/validated:
          persist: true
          cache: false
      - work/running/quarantine.csv:
          persist: true
          cache: false
  running-woe_features:
    desc: Preparation, bins, WOE and the networks' encodings, learned from the training loans.
    cmd: loanlens step woe_features --portfolio running
    deps:
      - work/running/validated
    params:
      - portfolios.running.preparation
      - portfolios.running.binning
      - portfolios.running.outcome
      - portfolios.running.split
    outs:
      - work/running/features:
          persist: true
          cache: false
  running-scorecard:
    desc: A logistic regression on weight-of-evidence bins, with points for each bin.
    cmd: loanlens step scorecard --portfolio running
    deps:
      - work/running/validated
      - work/running/features
    params:
      - models.scorecard
      - scoring.points
      - portfolios.running.calibration
      - portfolios.running.outcome
    outs:
      - work/running/models/scorecard:
          persist: true
          cache: false
      - work/running/check/models/scorecard:
          persist: true
          cache: false
      - work/running/held_out/scorecard.parquet:
          persist: true
          cache: false
      - work/running/check/held_out/scorecard.parquet:
          persist: true
          cache: false
      - work/running/predictions/scorecard.parquet:
          persist: true
          cache: false
  running-localglmnet:
    desc: A logit whose coefficients come from a network, so each prediction splits by feature.
    cmd: loanlens step localglmnet --portfolio running
    deps:
      - work/running/validated
      - work/running/features
    params:
      - models.localglmnet
      - training
      - portfolios.running.calibration
      - portfolios.running.outcome
    outs:
      - work/running/models/localglmnet:
          persist: true
          cache: false
      - work/running/check/models/localglmnet:
          persist: true
          cache: false
      - work/running/held_out/localglmnet.parquet:
          persist: true
          cache: false
      - work/running/check/held_out/localglmnet.parquet:
          persist: true
          cache: false
      - work/running/predictions/localglmnet.parquet:
          persist: true
          cache: false
  running-tlfn:
    desc: A feed-forward network with two hidden layers.
    cmd: loanlens step tlfn --portfolio running
    deps:
      - work/running/validated
      - work/running/features
    params:
      - models.tlfn
      - training
      - portfolios.running.calibration
      - portfolios.running.outcome
    outs:
      - work/running/models/tlfn:
          persist: true
          cache: false
      - work/running/check/models/tlfn:
          persist: true
          cache: false
      - work/running/held_out/tlfn.parquet:
          persist: true
          cache: false
      - work/running/check/held_out/tlfn.parquet:
          persist: true
          cache: false
      - work/running/predictions/tlfn.parquet:
          persist: true
          cache: false
  running-dropout:
    desc: A network that keeps dropout on when predicting, so each PD comes with a spread.
    cmd: loanlens step dropout --portfolio running
    deps:
      - work/running/validated
      - work/running/features
    params:
      - models.dropout
      - training
      - portfolios.running.calibration
      - portfolios.running.outcome
    outs:
      - work/running/models/dropout:
          persist: true
          cache: false
      - work/running/check/models/dropout:
          persist: true
          cache: false
      - work/running/held_out/dropout.parquet:
          persist: true
          cache: false
      - work/running/check/held_out/dropout.parquet:
          persist: true
          cache: false
      - work/running/predictions/dropout.parquet:
          persist: true
          cache: false
  running-lightgbm:
    desc: 'Gradient-boosted trees: the benchmark that the other models are compared with.'
    cmd: loanlens step lightgbm --portfolio running
    deps:
      - work/running/validated
      - work/running/features
    params:
      - portfolios.running.calibration
      - portfolios.running.outcome
    outs:
      - work/running/models/lightgbm:
          persist: true
          cache: false
      - work/running/check/models/lightgbm:
          persist: true
          cache: false
      - work/running/held_out/lightgbm.parquet:
          persist: true
          cache: false
      - work/running/check/held_out/lightgbm.parquet:
          persist: true
          cache: false
      - work/running/predictions/lightgbm.parquet:
          persist: true
          cache: false
  running-losses:
    desc: The exposures and the LGD, and the running book's forecast and any provision.
    cmd: loanlens step losses --portfolio running
    deps:
      - work/running/raw
      - work/running/validated
      - work/running/features
      - work/running/models/scorecard
      - work/running/check/models/scorecard
      - work/running/held_out/scorecard.parquet
      - work/running/check/held_out/scorecard.parquet
      - work/running/predictions/scorecard.parquet
      - work/running/models/localglmnet
      - work/running/check/models/localglmnet
      - work/running/held_out/localglmnet.parquet
      - work/running/check/held_out/localglmnet.parquet
      - work/running/predictions/localglmnet.parquet
      - work/running/models/tlfn
      - work/running/check/models/tlfn
      - work/running/held_out/tlfn.parquet
      - work/running/check/held_out/tlfn.parquet
      - work/running/predictions/tlfn.parquet
      - work/running/models/dropout
      - work/running/check/models/dropout
      - work/running/held_out/dropout.parquet
      - work/running/check/held_out/dropout.parquet
      - work/running/predictions/dropout.parquet
      - work/running/models/lightgbm
      - work/running/check/models/lightgbm
      - work/running/held_out/lightgbm.parquet
      - work/running/check/held_out/lightgbm.parquet
      - work/running/predictions/lightgbm.parquet
    params:
      - portfolios.running.source
      - portfolios.running.outcome
      - portfolios.running.features
      - portfolios.running.tape
      - portfolios.running.columns
      - portfolios.running.checks
      - portfolios.running.validation
      - portfolios.running.provision
      - portfolios.running.promotion
      - scoring
    outs:
      - work/running/losses:
          persist: true
          cache: false
      - work/running/provision.parquet:
          persist: true
          cache: false
  running-calibration_report:
    desc: The verdicts on each model, with its calibration, discrimination and losses.
    cmd: loanlens step calibration_report --portfolio running
    deps:
      - work/running/validated
      - work/running/features
      - work/running/models/scorecard
      - work/running/check/models/scorecard
      - work/running/held_out/scorecard.parquet
      - work/running/check/held_out/scorecard.parquet
      - work/running/predictions/scorecard.parquet
      - work/running/models/localglmnet
      - work/running/check/models/localglmnet
      - work/running/held_out/localglmnet.parquet
      - work/running/check/held_out/localglmnet.parquet
      - work/running/predictions/localglmnet.parquet
      - work/running/models/tlfn
      - work/running/check/models/tlfn
      - work/running/held_out/tlfn.parquet
      - work/running/check/held_out/tlfn.parquet
      - work/running/predictions/tlfn.parquet
      - work/running/models/dropout
      - work/running/check/models/dropout
      - work/running/held_out/dropout.parquet
      - work/running/check/held_out/dropout.parquet
      - work/running/predictions/dropout.parquet
      - work/running/models/lightgbm
      - work/running/check/models/lightgbm
      - work/running/held_out/lightgbm.parquet
      - work/running/check/held_out/lightgbm.parquet
      - work/running/predictions/lightgbm.parquet
      - work/running/losses
    params:
      - params.yaml: null
    outs:
      - work/running/report.html:
          persist: true
          cache: false
      - work/running/report.json:
          persist: true
          cache: false
      - work/running/models/policy.json:
          persist: true
          cache: false
      - work/running/candidates.json:
          persist: true
          cache: false
    metrics:
      - work/running/metrics.json:
          persist: true
          cache: false
      - work/running/verdicts.json:
          persist: true
          cache: false
    plots:
      - work/running/plots/reliability.csv:
          persist: true
          cache: false
          x: predicted
          y: observed
          title: Reliability
      - work/running/plots/roc.csv:
          persist: true
          cache: false
          x: goods_caught
          y: bads_caught
          title: ROC
  cycle-raw_loans:
    desc: The source's rows, with typed columns and the line that each came from.
    cmd: loanlens step raw_loans --portfolio cycle
    params:
      - portfolios.cycle.source
      - portfolios.cycle.outcome
      - portfolios.cycle.features
      - portfolios.cycle.economy
      - portfolios.cycle.checks
      - portfolios.cycle.validation
      - portfolios.cycle.losses
    outs:
      - work/cycle/raw:
          persist: true
          cache: false
  cycle-validated_loans:
    desc: Loans that passed the checks, with their outcome as known that month, in three sets.
    cmd: loanlens step validated_loans --portfolio cycle
    deps:
      - work/cycle/raw
    params:
      - portfolios.cycle.source
      - portfolios.cycle.outcome
      - portfolios.cycle.features
      - portfolios.cycle.economy
      - portfolios.cycle.checks
      - portfolios.cycle.validation
      - portfolios.cycle.losses
      - portfolios.cycle.split
    outs:
      - work/cycle/validated:
          persist: true
          cache: false
      - work/cycle/quarantine.csv:
          persist: true
          cache: false
  cycle-woe_features:
    desc: Preparation, bins, WOE and the networks' encodings, learned from the training loans.
    cmd: loanlens step woe_features --portfolio cycle
    deps:
      - work/cycle/validated
    params:
      - portfolios.cycle.preparation
      - portfolios.cycle.binning
      - portfolios.cycle.outcome
      - portfolios.cycle.split
    outs:
      - work/cycle/features:
          persist: true
          cache: false
  cycle-scorecard:
    desc: A logistic regression on weight-of-evidence bins, with points for each bin.
    cmd: loanlens step scorecard --portfolio cycle
    deps:
      - work/cycle/validated
      - work/cycle/features
    params:
      - models.scorecard
      - scoring.points
      - portfolios.cycle.calibration
      - portfolios.cycle.outcome
    outs:
      - work/cycle/models/scorecard:
          persist: true
          cache: false
      - work/cycle/check/models/scorecard:
          persist: true
          cache: false
      - work/cycle/held_out/scorecard.parquet:
          persist: true
          cache: false
      - work/cycle/check/held_out/scorecard.parquet:
          persist: true
          cache: false
      - work/cycle/predictions/scorecard.parquet:
          persist: true
          cache: false
  cycle-losses:
    desc: The exposures and the LGD, and the running book's forecast and any provision.
    cmd: loanlens step losses --portfolio cycle
    deps:
      - work/cycle/raw
      - work/cycle/validated
      - work/cycle/features
      - work/cycle/models/scorecard
      - work/cycle/check/models/scorecard
      - work/cycle/held_out/scorecard.parquet
      - work/cycle/check/held_out/scorecard.parquet
      - work/cycle/predictions/scorecard.parquet
    params:
      - portfolios.cycle.source
      - portfolios.cycle.outcome
      - portfolios.cycle.features
      - portfolios.cycle.economy
      - portfolios.cycle.checks
      - portfolios.cycle.validation
      - portfolios.cycle.losses
      - portfolios.cycle.promotion
      - scoring
      - portfolios.cycle.lending
    outs:
      - work/cycle/losses:
          persist: true
          cache: false
      - work/cycle/losses.parquet:
          persist: true
          cache: false
  cycle-calibration_report:
    desc: The verdicts on each model, with its calibration, discrimination and losses.
    cmd: loanlens step calibration_report --portfolio cycle
    deps:
      - work/cycle/validated
      - work/cycle/features
      - work/cycle/models/scorecard
      - work/cycle/check/models/scorecard
      - work/cycle/held_out/scorecard.parquet
      - work/cycle/check/held_out/scorecard.parquet
      - work/cycle/predictions/scorecard.parquet
      - work/cycle/losses
    params:
      - params.yaml: null
    outs:
      - work/cycle/report.html:
          persist: true
          cache: false
      - work/cycle/report.json:
          persist: true
          cache: false
      - work/cycle/models/policy.json:
          persist: true
          cache: false
      - work/cycle/candidates.json:
          persist: true
          cache: false
    metrics:
      - work/cycle/metrics.json:
          persist: true
          cache: false
      - work/cycle/verdicts.json:
          persist: true
          cache: false
    plots:
      - work/cycle/plots/reliability.csv:
          persist: true
          cache: false
          x: predicted
          y: observed
          title: Reliability
      - work/cycle/plots/roc.csv:
          persist: true
          cache: false
          x: goods_caught
          y: bads_caught
          title: ROC
