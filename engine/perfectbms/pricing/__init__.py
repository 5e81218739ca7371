"""What a system does to premiums, what they should be, and the fits that calibrate it."""
