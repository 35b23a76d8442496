# Orthogonal filters that start as sym4 and train with the network.
name: learned
