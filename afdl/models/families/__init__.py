"""What related models share: networks, image classifiers and models of hand-built features."""
