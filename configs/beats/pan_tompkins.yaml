# Band-pass, slope, square, integrate (Pan and Tompkins 1985).
method: pan_tompkins
