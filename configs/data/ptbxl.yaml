name: ptbxl
lead: I  # a name, an index or all
rate_hz: 100  # or 500, which is not downloaded for you
