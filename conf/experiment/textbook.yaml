# @package _global_
defaults:
  - override /method: textbook
label: Textbook, linear
