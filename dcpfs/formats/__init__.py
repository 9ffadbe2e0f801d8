"""Bytes in, frozen dataclasses out. Nothing here touches a drive."""
