"""What dcpfs remembers between runs: known sums, dated verdicts and what track files hold."""
