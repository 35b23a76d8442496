"""Where records come from: public databases, their downloads, and a user's folder."""
