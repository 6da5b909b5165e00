"""Undoes what web pages, word processors and input methods do to text that was meant as ASCII."""

import re

_SPACE = re.compile("[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]")
# The joiners are spelling in Persian and in emoji, so those stay between other scripts' letters.
_INVISIBLE = re.compile(
    "[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]"
    "|(?<![^\0-\x7f])[\u200c\u200d]+|[\u200c\u200d]+(?![^\0-\x7f])"
)
_DASH = "[\u2010-\u2015\u2212\ufe63\uff0d]"
_MINUS = re.compile(rf"(?:(?<!\w)|(?<=[\d.][eE])){_DASH}(?=\.?\d)")
_BULLET = re.compile(rf"^{_DASH}(?= )")
_FENCE = re.compile(r"^```\w*\s*$")  # Copied along with a Markdown example.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}

_START = r"(?P<start>^\s*(?:-\s+)?|[:：]\s+|[：，]|[\[{,]\s*)"
_END = r"(?=\s*(?:[,\]}:#，：]|$))"
_PUNCTUATION = re.compile(
    # Text in straight quotes is matched only to be left alone.
    rf"""{_START}(?:(?P<straight>"(?:[^"\\]|\\.)*"|'(?:[^']|'')*'){_END}"""
    rf"""|["“”„«](?P<double>.*?)["“”»]{_END}|['‘’‚](?P<single>.*?)['‘’]{_END})"""
    r"|(?<=[ -~])[：，]|\t"
)
_PLAIN = str.maketrans({"：": ": ", "，": ", ", "\t": " "})


def plain_word(text: str) -> str:
    """The keyword or number that `text` looks like."""
    return _plain_characters(text).translate(_FULL_WIDTH).strip()


def plain_yaml(text: str) -> str:
    """The YAML that `text` looks like, with every line at its old number."""
    lines = [_FENCE.sub("", line) for line in re.split(r"\r\n?|\n", _plain_characters(text))]
    indents = "".join(_indent(line) for line in lines if line.strip()[:1] not in ("", "#"))
    # Beside spaces, a tab's width would be a guess. It stays, and the parser refuses it.
    mixed = " " in indents
    return "\n".join(_plain_line(line, keep_tabs=mixed) for line in lines)


def _plain_characters(text: str) -> str:
    """`text` with ordinary spaces and minus signs, and nothing invisible."""
    return _MINUS.sub("-", _SPACE.sub(" ", _INVISIBLE.sub("", text)))


def _indent(line: str) -> str:
    return line[: len(line) - len(line.lstrip(" \t"))]


def _plain_line(line: str, keep_tabs: bool) -> str:
    indent = _indent(line)
    rest = line[len(indent) :]
    if not keep_tabs or rest[:1] in ("", "#"):
        indent = indent.replace("\t", "  ")
    return indent + _PUNCTUATION.sub(_plain_punctuation, _BULLET.sub("-", rest))


def _plain_punctuation(match: re.Match[str]) -> str:
    if match["start"] is None:
        return match[0].translate(_PLAIN)
    start = match["start"].translate(_PLAIN)
    if match["double"] is not None:
        return f'{start}"{match["double"]}"'
    if match["single"] is not None:
        return f"{start}'{match['single']}'"
    return start + match["straight"]
