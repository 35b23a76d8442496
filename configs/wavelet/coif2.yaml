name: coif2
