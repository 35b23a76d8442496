# Noise for augment=standard, not a training set.
name: nstdb
