# Normal rhythm from one database and AF from another, as in the WCAE paper.
defaults:
  - mixed

name: nsrdb_cinc2017
databases: []
normal_from: [nsrdb]
af_from: [cinc2017]
