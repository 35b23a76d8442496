"""From AF probability over time to episodes, burden and a verdict."""
