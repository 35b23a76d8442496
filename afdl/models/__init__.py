"""Wavelet layers, the bispectrum, and a file for each model."""
