# @package _global_
hardware: null
