# Each person on one side, stratified by class within each database.
name: person
by: person
seed: 0
val: 0.15
test: 0.15
folds: null
fold: 0
