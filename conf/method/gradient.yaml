# docs/reference/settings.md
_target_: lumishape.Gradient
precoding: general  # general, zf, single; for transmitter=nonlinear: general, clipped, thp
effort: null  # such as 4, for a search about four times as long
starts: null  # null: by the number of users
rounds: null
iterations: 2000
draws: 1024
