# Every GPU of each node. On CPUs, add trainer.accelerator=cpu trainer.devices=2.
defaults:
  - default

strategy: ddp
devices: auto
