# Seeded, made-up ECG: for trying things out offline, not for figures.
name: simulated
people: 60
duration_s: 60.0
rate_hz: 250.0
seed: 0
rhythms: ["N", AFIB, "N", AFIB, OTHER]  # people take these in turn
noise: 1.0
