"""The status document keeps to its types and its published schema, from any release."""

import json

import jsonschema
import pytest

from dcpfs.status.older_releases import completed
from scripts import status_schema
from scripts.demo import build_sample
from scripts.samples.packages import decay, make_studio_film
from tests.support import run, status_of, write

SCHEMA = json.loads(status_schema.PATH.read_text())


def closed(schema):
    """The same schema, which allows no key that the types lack."""
    kinds = {name: each | {"additionalProperties": False} for name, each in schema["$defs"].items()}
    return schema | {"$defs": kinds}


@pytest.fixture
def status(tmp_path, media):
    """It has an entry of each kind."""
    flags = "--cert", build_sample(media)
    film = make_studio_film(media / "studio", "Studio_FTR", "The Studio")
    run("verify", media)
    decay(film.tracks[0].path, 20_000)
    run("verify", media)
    rows = b"start,film,seats\n2999-01-01 20:00,Lantern\n2999-01-01 21:00,Harbour\nsoon,Comet\n"
    return status_of("ls", media, *flags, "--schedule", write(tmp_path / "week.csv", rows))


def test_the_published_schema_is_that_of_the_types():
    assert status_schema.PATH.read_text() == status_schema.schema_text(), "run `make schema`"


def test_a_status_has_the_keys_of_its_types_and_may_have_more(status):
    assert all(status[key] for key in ("shows", "kdms", "problems", "volumes"))
    jsonschema.validate(status, closed(SCHEMA))
    status["compositions"][0]["of_a_later_release"] = 1
    jsonschema.validate(status, SCHEMA)
    status["shows"][0]["ready"] = True
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(status, SCHEMA)


def test_the_status_of_an_earlier_release_is_completed(status):
    def drop(entries, *keys):
        for entry in entries:
            for key in keys:
                del entry[key]

    drop([status], "aliases", "unused_columns")
    drop(status["compositions"], "source", "full_title")
    drop((each["sound"] for each in status["compositions"] if each["sound"]), "immersive")
    drop(status["problems"] + status["left_out"], "compositions")
    drop(status["shows"], "marks", "compositions", "matched_by", "alias_line")
    for show in status["shows"]:
        drop(show["candidates"], "alias", "source")
        drop(show["blockers"] + show["cautions"], "composition")
    status = completed(status)
    jsonschema.validate(status, closed(SCHEMA))
    assert status["shows"][0]["cautions"][-1]["code"] == "mount-outdated"
