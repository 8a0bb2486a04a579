"""Speed, memory and accuracy, measured beside peers in one run. docs/performance.md has the results."""
