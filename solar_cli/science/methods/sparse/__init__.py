"""The sparse fit: scores of few CpGs, mixed with ridge scores of many. ``fitting`` tells the whole method."""
