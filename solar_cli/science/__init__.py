"""The science. It takes arrays, tables and plain parameters, and knows no study and no flag."""
