_target_: matched.Matched
sharpness: 2.0
