name: cpsc2021
