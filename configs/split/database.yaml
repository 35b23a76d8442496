# @package _global_
# Leave one database out: with -m, each database of the mix is the test subset in turn.
split:
  name: database
  by: person
  seed: 0
  val: 0.15
  database: null

hydra:
  sweeper:
    params:
      split.database: ${database_names:${data}}
