import codecs
import re

import pytest

from scripts.samples.packages import make_dcp
from tests.support import edit, message
from tests.survey import contents_of

UUID = r"[0-9a-f]{8}-[0-9a-f-]{27}"
REPAIRED = {"xml-repaired"}


def declared(text, encoding):
    return text.replace('encoding="UTF-8"', f'encoding="{encoding}"')


def prefixed(text):
    return re.sub(r"<(/?)(\w)", r"<\1x:\2", text).replace("xmlns=", "xmlns:x=")


def reordered(text):
    text = re.sub(r"<Asset>(<Id>.*?</Id>)(.*)</Asset>", r"<Asset>\2\1</Asset>", text)
    return re.sub(r"(?s)(<Id>.*?)(<AssetList>.*</AssetList>)", r"\2\1", text, count=1)


SPELLINGS = {
    "byte-order mark": (lambda t: codecs.BOM_UTF8 + t.encode(), ()),
    "UTF-16": (lambda t: declared(t, "UTF-16").encode("utf-16"), ()),
    "UTF-16 big-endian without a mark": (lambda t: declared(t, "UTF-16").encode("utf-16-be"), ()),
    "UTF-16 that declares UTF-8": (lambda t: t.encode("utf-16"), ()),
    "UTF-8 that declares UTF-16": (lambda t: declared(t, "UTF-16").encode(), ()),
    "declared Latin-1": (lambda t: declared(t, "ISO-8859-1").encode("latin-1"), ()),
    "undeclared Latin-1": (lambda t: t.encode("latin-1"), REPAIRED),
    "no declaration": (lambda t: t.partition("\n")[2], ()),
    "CRLF": (lambda t: t.replace("\n", "\r\n"), ()),
    "comments": (
        lambda t: t.replace("\n", "\n<!-- <Asset> -->").replace("urn:", "urn<!---->:"),
        (),
    ),
    "blank lines first": (lambda t: "\n \n" + t, REPAIRED),
    "padding after the end": (lambda t: t + "\0" * 100, REPAIRED),
    "bare ampersand": (lambda t: t.replace("<Issuer>", "<Issuer>A & B"), REPAIRED),
    "prefix": (prefixed, ()),
    "no namespace": (lambda t: re.sub(r' xmlns="[^"]*"', "", t), ()),
    "IMF namespace": (lambda t: t.replace("429-8/2007", "2067-2/2016"), ()),
    "unknown elements": (
        lambda t: t.replace("<Asset>", '<Asset><Id xmlns="urn:x">7</Id><Odd><Id>8</Id></Odd>'),
        (),
    ),
    "another order": (reordered, ()),
    "white space around values": (lambda t: re.sub(r">([^<\n]+)</", r">\n\t\1 \n</", t), ()),
    "white space inside a hash": (lambda t: re.sub(r"<Hash>(.{9})", r"<Hash>\1\n  ", t), ()),
    "CDATA": (lambda t: re.sub(r">([^<\n]+)</", r"><![CDATA[\1]]></", t), ()),
    "upper-case UUIDs": (lambda t: re.sub(f"urn:uuid:{UUID}", lambda m: m[0].upper(), t), ()),
    "no urn:uuid:": (lambda t: t.replace("urn:uuid:", ""), ()),
    "date without a zone": (lambda t: t.replace("+00:00<", "<"), ()),
    "unreadable date": (lambda t: t.replace("2026-01-05T", "5 January "), ()),
    "empty Issuer": (lambda t: t.replace("<Issuer>Samples", "<Issuer>"), ()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_of_the_documents(media, survey, spelling):
    respell, warnings = SPELLINGS[spelling]
    dcp = make_dcp(media / "film", "Café")

    def save(path):
        saved = respell(path.read_text())
        path.write_bytes(saved if isinstance(saved, bytes) else saved.encode())

    save(dcp.cpl.path)
    dcp.cpl.measure()
    dcp.write_lists()
    save(dcp.pkl)
    save(dcp.asset_map)
    seen = survey(media)
    seen.assert_same(contents_of(dcp), warnings)
    assert seen.status["packages"][0]["path"] == f"packages/Café_{dcp.id[:8]}"
    assert seen.files[f"packages/Café_{dcp.id[:8]}/pkl.xml"] == dcp.pkl.read_bytes()
    assert seen.status["compositions"][0]["state"] == "verified"


def test_upper_case_in_the_pkl_alone_is_repeated_in_the_generated_map(dcp, survey):
    edit(dcp.pkl, UUID, lambda match: match[0].upper())
    seen = survey(dcp.folder)
    seen.assert_same(contents_of(dcp))
    generated = seen.files[f"packages/Film_{dcp.id[:8]}/ASSETMAP.xml"].decode()
    assert f"urn:uuid:{dcp.tracks[0].id.upper()}" in generated


@pytest.mark.parametrize(
    "flag", ["<PackingList/>", "<PackingList>1</PackingList>", "<PackingList> True </PackingList>"]
)
def test_spellings_of_the_packing_list_flag(dcp, survey, flag):
    edit(dcp.asset_map, "</Id><ChunkList>", "</Id><PackingList>false</PackingList><ChunkList>")
    edit(dcp.asset_map, "<PackingList>true</PackingList>", flag)
    survey(dcp.folder).assert_same(contents_of(dcp))


def test_every_asset_flagged_as_a_packing_list(dcp, survey):
    edit(dcp.asset_map, "</Id><ChunkList>", "</Id><PackingList/><ChunkList>")
    survey(dcp.folder).assert_same(contents_of(dcp))


def test_an_unflagged_pkl_is_found_by_content(dcp, survey):
    edit(dcp.asset_map, "<PackingList>true</PackingList>", "")
    survey(dcp.folder).assert_same(contents_of(dcp), {"pkl-unflagged"})


def test_an_empty_title(media, survey):
    dcp = make_dcp(media / "film", "")
    seen = survey(media)
    seen.assert_same(contents_of(dcp))
    assert seen.status["packages"][0]["path"] == f"packages/Untitled_{dcp.id[:8]}"


@pytest.mark.parametrize("document", ["asset_map", "pkl"])
@pytest.mark.parametrize(("lines", "line"), [(0, 1), (6, 6)])
def test_an_empty_or_cut_document_is_named_with_its_line(media, dcp, survey, document, lines, line):
    path = getattr(make_dcp(media / "broken", "Broken"), document)
    path.write_text("\n".join(path.read_text().splitlines()[:lines]))
    seen = survey(media)
    assert (seen.errors, seen.exit_code) == ({"document-broken"}, 1)
    assert re.search(rf"{path} .*line {line}\b", message(seen.status, "document-broken"))
    seen.assert_whole(contents_of(dcp))


@pytest.mark.parametrize("content", [b"<html><body>Access denied</body></html>", bytes(900)])
def test_a_failed_download_in_place_of_the_pkl(media, dcp, survey, content):
    make_dcp(media / "broken", "Broken").pkl.write_bytes(content)
    seen = survey(media)
    assert seen.errors == {"document-broken"}
    seen.assert_whole(contents_of(dcp))
