# Maxima above 70 % of the largest value in each 5 s (Arvinti, Isar and Costache).
method: local_max
