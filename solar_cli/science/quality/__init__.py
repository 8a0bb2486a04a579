"""Which samples can be trusted: failed arrays, who is who, and mixtures."""
