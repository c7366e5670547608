"""Running many estimations side by side, on cores, devices and processes."""
