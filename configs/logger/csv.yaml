# Writes csv/version_0/metrics.csv. A resumed run goes on in the next version.
csv:
  _target_: pytorch_lightning.loggers.CSVLogger
  name: csv
