"""Tables that say what a recording holds, as people and spreadsheets save them."""
