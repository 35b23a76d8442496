# Your own recordings: docs/data.md gives the layouts.
name: folder
path: null
labels: null  # a CSV of record, label and optionally person; by default labels.csv in the folder
rate_hz: null  # for files that do not give their rate
annotations: atr  # the extension of the rhythm annotations, where there is no CSV
intervals: false  # true when the files are bare lists of RR intervals
