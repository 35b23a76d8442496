"""Fitting a model: with Lightning for a network, in one go for any other."""

from afdl.devices import has_bf16 as has_bf16
from afdl.training.fitting.fitter import Fitter as Fitter
