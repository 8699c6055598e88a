# @package _global_
# No preset, for a sweep that compares with one.
