# @package _global_
model: {name: small_rule, power: 1, fails: false}
