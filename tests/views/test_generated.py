"""Generated documents keep to their schemas, whatever the originals were like."""

import base64
import hashlib
import re

import pytest
from lxml import etree

from scripts.samples.packages import Dcp, make_dcp
from tests.support import edit, run

URN = re.compile(r"urn:uuid:[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")


def texts(path, name):
    return [each.text for each in etree.parse(path).iter(f"{{*}}{name}")]


@pytest.mark.parametrize("prefix", ["", "URN:UUID:"])
def test_ids_lengths_and_a_pkl_that_lists_itself(media, mount, prefix):
    dcp = Dcp(media / "film", "Film")
    dcp.add("empty.bin", b"")
    for name in ("cpl1.xml", "cpl2.xml"):
        dcp.add_playlist(name, [dcp.add(f"{name}.mxf", 9, "MainPicture")], name)
    dcp.write_lists()
    edit(dcp.pkl, "<AssetList>", f"<AssetList><Asset><Id>{dcp.id}</Id><Size>1</Size></Asset>")
    edit(dcp.pkl, "urn:uuid:", prefix)
    mounted = mount(media)
    documents = [*mounted.path.glob("*/*/ASSETMAP.xml"), *mounted.path.glob("*/*/PKL_*.xml")]
    assert len(documents) == 5
    for path in documents:
        ids = texts(path, "Id")
        assert (all(map(URN.fullmatch, ids)), len(set(ids))) == (True, len(ids))
        assert "0" not in texts(path, "Length")


@pytest.mark.parametrize("algorithm", ["sha224", "sha256", "sha384", "sha512"])
def test_another_hash_is_named_only_where_the_schema_has_a_place(media, mount, algorithm):
    original = make_dcp(media / "ov", "OV")
    value = base64.b64encode(hashlib.new(algorithm, original.tracks[0].read()).digest()).decode()
    named = (
        f'{value}</Hash><HashAlgorithm Algorithm="http://www.w3.org/2001/04/xmlenc#{algorithm}"/>'
    )
    edit(original.pkl, re.escape(original.tracks[0].hash) + "</Hash>", named)
    make_dcp(media / "vf", "VF", [9], borrowed=original.tracks[:1])
    [generated] = mount(media).path.glob("compositions/VF*/PKL_*.xml")
    assert "2067-2" in etree.parse(generated).getroot().tag
    assert run("verify", generated.parent).returncode == 0


def test_maps_with_different_bytes_have_different_ids(media, mount):
    dcp = make_dcp(media / "film")
    edit(dcp.pkl, "<AnnotationText>Film", "<AnnotationText>Notes")
    first, second = mount(media).path.glob("*/*/ASSETMAP.xml")
    assert first.read_bytes() != second.read_bytes()
    assert texts(first, "Id")[0] != texts(second, "Id")[0]
