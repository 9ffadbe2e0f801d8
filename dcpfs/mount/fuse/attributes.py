"""The extended attributes of a mount's files."""

from dcpfs.views.nodes import AssetFile, MemoryFile, Node


def extended_attributes(node: Node) -> dict[bytes, bytes]:
    if isinstance(node, AssetFile):
        digest = node.copy.asset.digest
        sha1 = digest.value.hex() if digest and digest.algorithm == "sha1" else ""
        values = str(node.copy.asset.id), str(node.copy.state), sha1
    elif isinstance(node, MemoryFile) and node.asset_id:
        values = node.asset_id, "unverifiable", ""
    else:
        return {}
    names = b"user.dcpfs.id", b"user.dcpfs.state", b"user.dcpfs.sha1"
    return {name: value.encode() for name, value in zip(names, values, strict=True)}
