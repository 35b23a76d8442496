# lightning-hydra-template's name for what every run has.
defaults:
  - none
