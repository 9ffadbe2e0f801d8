"""Looking up any code, be it a problem's, a film's or a show's."""

from dcpfs.codes import CODES, Code, Weight
from dcpfs.readiness import checks
from dcpfs.readiness.doubts import SHOW_CODES

_ALL = {
    **{name: check.code for name, check in (checks.blocker.all | checks.caution.all).items()},
    **{name: check.code for name, check in checks.key_caution.all.items()},
    **SHOW_CODES,
    **CODES,
}


def code_named(name: str) -> Code:
    """A mount of another release may have one that this release lacks."""
    return _ALL.get(name) or Code(Weight.ACTION, name.replace("-", " "))
