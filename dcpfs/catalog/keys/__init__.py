"""Key files, the certificates of the servers, and which KDM opens what."""
