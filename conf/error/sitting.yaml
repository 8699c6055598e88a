# A device in the hand of a seated user, whose body casts a shadow.
defaults: [none, _self_]
pose: sitting
body: true
body_height: 1.25
