name: afpdb
attack_s: 15.0  # how much of a record that starts an attack is labelled AF; the end of the attack is not marked
between_attacks: false  # true labels the p records outside an attack N, though a few hold short AF
