name: bior3.5
