"""Torch layers that models are made of: DWT and IDWT, filter banks, blocks and the bispectrum."""

from afdl.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Bispectrum": "bispectrum",
        "DWT": "wavelet",
        "FilterBank": "filter_banks",
        "IDWT": "wavelet",
        "LearnedFilterBank": "filter_banks",
    },
)
