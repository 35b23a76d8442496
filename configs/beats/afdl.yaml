# This project's own detector, the default of afdl.find_beats.
method: afdl
