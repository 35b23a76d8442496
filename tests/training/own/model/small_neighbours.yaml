# @package _global_
model: {name: small_neighbours}
