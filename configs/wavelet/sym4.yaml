name: sym4
