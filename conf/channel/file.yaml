# docs/reference/settings.md. Options at null are detected.
name: file
path: ???
variable: null
sheet: null
transpose: null
scale: 1.0
unit: null  # linear, db, loss_db
users: null  # such as [1,3], counted from 1
leds: null
eavesdroppers: null  # the rows that are not users but eavesdroppers, such as [2]
delimiter: null  # comma, semicolon, tab, space, pipe
header: null
labels: null
skip_rows: 0
