name: ptbxl
lead: I  # a name, an index or all
rate_hz: 100  # or 500; a download fetches only the rate that is asked for
folds: null  # only these of its ten folds, as in [9,10]
