# Written by `loanlens sync` from the step graph. Edit params.yaml, not these stages.
stages:
  consumer-raw_loans:
    desc: The source's rows, with typed columns and the line that each came from.
    cmd: loanlens step raw_loans --portfolio consumer
    params:
      - portfolios.consumer.source
      - portfolios.consumer.outcome
      - portfolios.consumer.features
      - portfolios.consumer.checks
    outs:
      - work/consumer/raw:
          persist: true
  consumer-validated_loans:
    desc: Loans that passed the checks, with their outcome as known that month, in three sets.
    cmd: loanlens step validated_loans --portfolio consumer
    deps:
      - work/consumer/raw
    params:
      - portfolios.consumer.source
      - portfolios.consumer.outcome
      - portfolios.consumer.features
      - portfolios.consumer.checks
      - portfolios.consumer.split
    outs:
      - work/consumer/validated:
          persist: true
      - work/consumer/quarantine.csv:
          persist: true
  consumer-woe_features:
    desc: Preparation, bins, WOE and the networks' encodings, learned from the training loans.
    cmd: loanlens step woe_features --portfolio consumer
    deps:
      - work/consumer/validated
    params:
      - portfolios.consumer.preparation
      - portfolios.consumer.binning
    outs:
      - work/consumer/features:
          persist: true
  consumer-scorecard:
    desc: A logistic regression on weight-of-evidence bins, with points for each bin.
    cmd: loanlens step scorecard --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
    params:
      - models.scorecard
      - scoring.points
    outs:
      - work/consumer/models/scorecard:
          persist: true
      - work/consumer/predictions/scorecard.parquet:
          persist: true
  consumer-localglmnet:
    desc: A logit whose coefficients come from a network, so each prediction splits by feature.
    cmd: loanlens step localglmnet --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
    params:
      - models.localglmnet
      - training
    outs:
      - work/consumer/models/localglmnet:
          persist: true
      - work/consumer/predictions/localglmnet.parquet:
          persist: true
  consumer-tlfn:
    desc: A feed-forward network with two hidden layers.
    cmd: loanlens step tlfn --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
    params:
      - models.tlfn
      - training
    outs:
      - work/consumer/models/tlfn:
          persist: true
      - work/consumer/predictions/tlfn.parquet:
          persist: true
  consumer-dropout:
    desc: A network that keeps dropout on when predicting, so each PD comes with a spread.
    cmd: loanlens step dropout --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
    params:
      - models.dropout
      - training
    outs:
      - work/consumer/models/dropout:
          persist: true
      - work/consumer/predictions/dropout.parquet:
          persist: true
  consumer-calibration_report:
    desc: 'The models side by side: deviance, AUC, and whether their PDs match the defaults.'
    cmd: loanlens step calibration_report --portfolio consumer
    deps:
      - work/consumer/validated
      - work/consumer/features
      - work/consumer/models/scorecard
      - work/consumer/predictions/scorecard.parquet
      - work/consumer/models/localglmnet
      - work/consumer/predictions/localglmnet.parquet
      - work/consumer/models/tlfn
      - work/consumer/predictions/tlfn.parquet
      - work/consumer/models/dropout
      - work/consumer/predictions/dropout.parquet
    params:
      - params.yaml: null
    outs:
      - work/consumer/report.html:
          persist: true
    metrics:
      - work/consumer/metrics.json:
          persist: true
          cache: false
