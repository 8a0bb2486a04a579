"""The sparse fit: a score of few CpGs, mixed with a ridge score of all. ``fitting`` tells the whole method."""
