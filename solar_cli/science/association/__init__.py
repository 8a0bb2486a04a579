"""Tests of one CpG at a time: least squares or a mixed model, with and without hidden factors."""
