"""The compiled loops of perfectbms: arrays in, arrays out, no bounds checks. Not a public API."""
