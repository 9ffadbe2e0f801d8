"""`dcpfs copy`: packages to plain folders, checked, resumable, and never half there."""
