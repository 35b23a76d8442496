# The best weights, last.ckpt, `patience` and the stop at a NaN need no entry here.
{}
