"""beatnet, the detector that afdl ships."""
