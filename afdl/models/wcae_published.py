"""The wavelet convolutional autoencoder as published: trained to copy."""

from afdl.models.wcae import WCAE


class PublishedWCAE(WCAE, name="wcae_published"):
    """The paper's recipe: learns to copy normal beats, and takes a large error for AF."""
