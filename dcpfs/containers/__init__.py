"""Zip, tar and mail: bytes in, members out. Nothing here touches a drive."""
