# Examples dealt 70/10/20 at random, as for AFIB-NET, so each person is on every side.
# The wavelet SVM paper's five folds: -m split=paper split.folds=5 split.fold=0,1,2,3,4
defaults:
  - person

name: paper
by: example
val: 0.1
test: 0.2
