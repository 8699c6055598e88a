# A device in the hand of a walking user, whose channel is reported ten times a second.
defaults: [none, _self_]
pose: walking
body: true
speed: 1.0
interval: 0.1
