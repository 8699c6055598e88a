# A phosphor-coated white LED. docs/reference/settings.md
bandwidth: 3.0e+6  # Hz
response: null  # in its place, a file of frequencies and electrical gains in dB
columns: null  # that file's columns of frequency and gain, such as [1,3]
reference_db: null  # its gain at which the channel's DC gains hold; null: its passband's
symbol_rate: best  # or so many per second
max_symbol_rate: 2.0e+8
stages: 4  # of the receiver; 1: the linear equaliser; inf: ideal decision feedback
peak_current: 0.5  # A, in amperes: the largest swing around the bias
bias_current: null  # A; null: equal to peak_current
ambient_current: 5.0e-4  # A
amplifier_noise: 5.0e-12  # A/√Hz
