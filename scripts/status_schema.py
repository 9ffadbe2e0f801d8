"""Write docs/status.schema.json from the types of the status document."""

import json
from pathlib import Path

import msgspec

from dcpfs.status.document import Status

PATH = Path(__file__).parents[1] / "docs" / "status.schema.json"


def schema_text() -> str:
    """The schema allows further keys everywhere, since releases add some."""
    schema = msgspec.json.schema(Status)
    return (
        json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=1)
        + "\n"
    )


if __name__ == "__main__":
    PATH.write_text(schema_text())
