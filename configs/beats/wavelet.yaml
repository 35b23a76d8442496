# Details 3 and 4 of an undecimated sym4 transform (Kong et al. 2021).
method: wavelet
