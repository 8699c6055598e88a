# docs/reference/settings.md
_target_: lumishape.Textbook
scheme: null  # cells, inverse, on_off, exponential, projection, nulling, jamming; null: the best that the problem allows
