"""What dcpfs remembers between runs: known sums, dated verdicts and track headers."""
