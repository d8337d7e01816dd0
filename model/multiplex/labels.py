"""The text of labels (TS 101 756 annex C)."""

from dabfec.model.errors import InputError

LABEL_BYTES = 16
EBU_LATIN = 0
_OTHER_CHARSETS = {4: "latin-1", 6: "utf-16-be", 15: "utf-8"}

# NUL stands where the code is a control and no character.
_EBU_CHARACTERS = (
    "\0ĘĮŲĂĖĎȘȚĊ\0\0ĠĹŻŃ"
    "ąęįųăėďșțċŇĚġĺż\0"
    " !\"#ł%&'()*+,-./"
    "0123456789:;<=>?"
    "@ABCDEFGHIJKLMNO"
    "PQRSTUVWXYZ[Ů]Ł_"
    "Ąabcdefghijklmno"
    "pqrstuvwxyz«ů»ĽĦ"
    "áàéèíìóòúùÑÇŞß¡Ÿ"
    "âäêëîïôöûüñçşğıÿ"
    "ĶŅ©ĢĞěňőŐ€£$ĀĒĪŪ"
    "ķņĻģļİńűŰ¿ľ°āēīū"
    "ÁÀÉÈÍÌÓÒÚÙŘČŠŽÐĿ"
    "ÂÄÊËÎÏÔÖÛÜřčšžđŀ"
    "ÃÅÆŒŷÝÕØÞŊŔĆŚŹŤð"
    "ãåæœŵýõøþŋŕćśźťħ"
)


def decode_label(data: bytes, charset: int = EBU_LATIN) -> str:
    """A label's text without its padding. It may hold control characters."""
    if charset == EBU_LATIN:
        text = "".join(_EBU_CHARACTERS[code] for code in data)
    elif charset in _OTHER_CHARSETS:
        text = data.decode(_OTHER_CHARSETS[charset], errors="replace")
    else:
        raise InputError(f"there is no character set {charset}")
    return text.replace("\0", "").rstrip(" ")


def encode_label(text: str) -> bytes:
    """Sixteen bytes in the EBU character set."""
    if len(text) > LABEL_BYTES or not set(text) <= set(_EBU_CHARACTERS):
        raise InputError(f"a label has up to {LABEL_BYTES} EBU Latin characters, unlike {text!r}")
    return bytes(map(_EBU_CHARACTERS.index, text.ljust(LABEL_BYTES)))
