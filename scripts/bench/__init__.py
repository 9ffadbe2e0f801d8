"""The benchmark: dcpfs beside its peers, interleaved in one run."""
