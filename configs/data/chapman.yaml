name: chapman
lead: I  # a name, an index or all
