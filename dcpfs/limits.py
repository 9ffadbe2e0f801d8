"""How much of a stranger's drive dcpfs takes in."""

KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30

XML_BYTES = 64 * MIB
# A parsed tree costs far more memory than its text, so tags and attributes are counted too.
XML_NODES = 1_500_000
KDM_BYTES = 4 * MIB
BUNDLE_BYTES = 512 * MIB
BUNDLE_MEMBERS = 50_000
# A mail, or an archive inside another, is read whole.
NESTED_BYTES = 64 * MIB
NESTING = 3
FOLDER_DEPTH = 12
CHAIN_LENGTH = 16
# Three million frames, which is seven hours at 120 frames a second.
INDEX_BYTES = 32 * MIB
SCHEDULE_BYTES, SCHEDULE_ROWS = 8 * MIB, 20_000
# The largest whole number that every JSON reader holds exactly.
NUMBER = 2**53
