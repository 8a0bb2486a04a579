"""What each stage found, as typed records, and the sentences and warnings that are drawn from them."""
