# Cross-validation over people: -m split=kfold split.fold=0,1,2,3,4
defaults:
  - person

name: kfold
folds: 5
