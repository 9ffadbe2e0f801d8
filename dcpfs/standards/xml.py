"""The one XML loader. Every tolerance and every refusal of XML as such lives here."""

import codecs
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from lxml import etree

from dcpfs import limits
from dcpfs.problems import Flaw, FlawError
from dcpfs.standards.values import Id
from dcpfs.text import clip, guess_bytes

Element = etree._Element

# Enough of a file's start to get past its declaration and comments.
HEAD_BYTES = 16 * limits.KIB

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]{1,40})["']""")
# Python also knows "encodings" such as punycode, which no document is written in.
_LEGACY = re.compile(r"iso8859|iso2022|cp\d|mac-|shift_jis|euc_|gb|big5|koi8|tis-|johab")
_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_PROLOGUE = re.compile(r"(?:\s++|<\?.*?\?>|<!--.*?-->)*+", re.DOTALL)
_ROOT = re.compile(r"<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)")
_CONTROL = re.compile(
    r"[\x01-\x08\x0b\x0c\x0e-\x1f]"
    r"|&#0*(?:[0-8]|1[124-9]|2[0-9]|3[01]);|&#x0*(?:[0-8bcefBCEF]|1[0-9a-fA-F]);"
)
_BARE_AMPERSAND = re.compile(r"&(?!#?\w{1,32};)")


@dataclass(frozen=True, slots=True)
class Xml:
    """A parsed document, and what had to be forgiven to parse it."""

    root: Element
    flaws: tuple[Flaw, ...]


def root_name(head: bytes) -> str | None:
    """The local name of the root element, from a file's first bytes. None if it is no XML."""
    source = head.decode(_encoding(head), "replace").lstrip("\ufeff")
    match = _ROOT.match(source, _prologue_end(source))
    return match[1] if match else None


def check_size(size: int, limit: int = limits.XML_BYTES, noun: str = "XML document") -> None:
    if size > limit:
        raise FlawError(
            "limit-exceeded", f"is over the limit of {limit // limits.MIB} MiB for one {noun}"
        )


def load(data: bytes, *roots: str) -> Xml:
    """Parse a document whose root has one of these local names, in any namespace."""
    check_size(len(data))
    repairs: list[str] = []
    source = _trim(_decode(data, repairs), repairs)
    if source.startswith("<!DOCTYPE", _prologue_end(source)):
        raise FlawError("document-unsafe", "has a DOCTYPE, which dcpfs refuses to read")
    if source.count("<") + source.count("=") > limits.XML_NODES:
        raise FlawError(
            "limit-exceeded", f"is over the limit of {limits.XML_NODES:,} tags and attributes"
        )
    root = _parse_or_repair(source, repairs)
    if name(root) not in roots:
        raise FlawError("document-broken", f"holds a {clip(name(root))}, not a {roots[0]}")
    return Xml(root, tuple(Flaw("xml-repaired", repair) for repair in repairs))


def _prologue_end(source: str) -> int:
    match = _PROLOGUE.match(source)
    return match.end() if match else 0


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    # A declaration that is readable as ASCII cannot be right about UTF-16.
    if declared := _DECLARED.match(data[:512]):
        try:
            encoding = codecs.lookup(declared[1].decode()).name
        except LookupError:
            return "utf-8"
        if _LEGACY.match(encoding):
            return encoding
    return "utf-8"


def _decode(data: bytes, repairs: list[str]) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        repairs.append(f"has letters that are not valid {encoding.upper()}")
    if encoding == "utf-8":
        return guess_bytes(data.decode(encoding, "surrogateescape"))
    return data.decode(encoding, "replace")


def _trim(source: str, repairs: list[str]) -> str:
    source = source.lstrip("\ufeff")
    body = source.lstrip()
    if declaration := _DECLARATION.match(body):
        blank = source[: len(source) - len(body)]
        if blank:
            repairs.append("has blank space before its XML declaration")
        # The text is decoded now. Line breaks stay, so that errors name the right line.
        source = "\n" * (blank + declaration[0]).count("\n") + body[declaration.end() :]
    if not body.strip("\0"):
        raise FlawError("document-broken", "is empty (line 1)")
    if source.rstrip().endswith(("\0", "\x1a")):
        repairs.append("has padding after its end")
        source = source.rstrip("\0\x1a \t\r\n")
    return source


def _parse_or_repair(source: str, repairs: list[str]) -> Element:
    try:
        return _parse(source)
    except FlawError:
        source, controls = _CONTROL.subn("\ufffd", source, count=1000)
        source, ampersands = _BARE_AMPERSAND.subn("&amp;", source, count=1000)
        if not controls and not ampersands:
            raise
    repairs.append("has characters that XML forbids")
    return _parse(source)


def _parse(source: str) -> Element:
    # huge_tree lifts libxml2's own size limits. Ours apply, and entities never get this far.
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, load_dtd=False, huge_tree=True
    )
    try:
        return etree.fromstring(source.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        raise FlawError(
            "document-broken", f"is cut off or is not valid XML at line {error.lineno or 1}"
        ) from None


def name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def namespace(element: Element) -> str:
    return element.tag.rpartition("}")[0][1:]


def children(parent: Element | None, local_name: str = "*") -> Iterator[Element]:
    """Child elements of that name, in any namespace."""
    return iter(()) if parent is None else parent.iterchildren("{*}" + local_name)


def child(parent: Element | None, *path: str) -> Element | None:
    """Follow local names down. A name in the parent's namespace wins over an extension's."""
    for step in path:
        if parent is None:
            return None
        found = list(children(parent, step))
        if len(found) > 1:
            found = [each for each in found if namespace(each) == namespace(parent)] or found
        parent = found[0] if found else None
    return parent


def text(parent: Element | None, *path: str) -> str:
    """An element's trimmed text, or "".

    Comments are not signed, so text on both sides of one is joined, as the signature saw it.
    """
    element = child(parent, *path)
    if element is None:
        return ""
    return "".join([element.text or "", *(inner.tail or "" for inner in element)]).strip()


def fields(parent: Element) -> defaultdict[str, str]:
    """The `text` of every child by its name, in one pass: lists have very many entries."""
    found: defaultdict[str, str] = defaultdict(str)
    for element in parent.iterchildren("{*}*"):
        key = element.tag.rpartition("}")[2]
        simple = key not in found and not len(element)
        found[key] = (element.text or "").strip() if simple else text(parent, key)
    return found


def optional_id(parent: Element | None, *path: str) -> Id | None:
    return Id.parse(text(parent, *path))


def required_id(parent: Element, local_name: str = "Id") -> Id:
    found = optional_id(parent, local_name)
    if found is None:
        raise FlawError("document-broken", f"has no {local_name} {place(parent)}")
    return found


def place(element: Element) -> str:
    return f"in the {clip(name(element))} at line {element.sourceline}"
