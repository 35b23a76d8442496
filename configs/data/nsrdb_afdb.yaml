# Normal rhythm from one database and AF from another, as in the WCAE paper.
defaults:
  - mixed

name: nsrdb_afdb
databases: []
normal_from: [nsrdb]
af_from: [afdb]
