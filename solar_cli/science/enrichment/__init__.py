"""From a list of CpGs to enriched gene sets, by the paper's test and by one corrected for probes per gene."""
