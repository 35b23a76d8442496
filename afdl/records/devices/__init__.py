"""Text that a device or its program lays out in its own way."""
