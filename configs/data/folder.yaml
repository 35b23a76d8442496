# Your own recordings: docs/data.md gives the layouts.
name: folder
path: null
labels: null  # a CSV of record and label, or of record, start, end and rhythm; by default labels.csv in the folder
rate_hz: null  # for files that do not give their rate
annotations: atr  # the extension of the rhythm annotations, where there is no CSV
intervals: false  # true when the files are bare lists of RR intervals
lead: null  # the name or index of the only lead to use
cohort: null  # the study that the people's ids belong to; by default the folder's name
times: null  # elapsed or clock, where a time such as 01:30:00 could be either
unlisted: null  # normal or unlabelled: the time that no row covers; by default normal if only episodes are listed
