"""Turns what terminals and sketches print into plain cells, so that one scanner reads it all.

Each `for_` function looks at some lines, and gives a rewrite if they need one. A pattern with
groups takes microseconds a line, so a piece whose lines are all alike gets `str.replace` instead.
"""

import collections
import re
import statistics
from collections.abc import Callable, Sequence

from ecgfast.io._names import Role, role_of, split_unit
from ecgfast.io._source import check_channel_count
from ecgfast.io._text.cells import BREAK, count_lines, mostly

Rewrite = Callable[[str], str]

# What nearly every line is like, and what to take off it then.
WRAPPERS = [
    (re.compile(wrapped), re.compile(wrapper, re.M))
    for wrapped, wrapper in (
        (r".*[,;\t]$", r"[,;\t](?<![,;\t].)[,;\t]*+$"),  # a spreadsheet's empty columns
        (r'"(?![-+]?[\d.]+,?\d*")[^"]*"$', r'^"|"$'),  # a whole row that it kept in one cell
        (r"b'.*'$", r"b'|(?:\\[rn]){0,2}'$"),  # Python's bytes
        (r"\(.*\)$", r"^\(|\)$"),  # and tuples
    )
]

# A terminal's stamp before each line: "12:00:00.123 -> ", "[2024-01-01 12:00:00] ".
_STAMP_END = re.compile(r"(?<=[:.]\d\d)(\d{0,7})(\] ?(?:-?> ?)?(?![\t,;'\"])| ?-?> ?|: | (?=\d+,))")
_STAMPED = re.compile(rf"[^,;\t]{{0,32}}?\d:\d\d[\d:.]{{0,8}}?{_STAMP_END.pattern}")
_WORD = r"(?:[^\W\d]\w{0,31}|\d{2,5}Hz)"
_LABEL = re.compile(
    rf"(?<![\w:])({_WORD}(?: {_WORD}){{0,3}}(?: \d(?!:\d\d[:.]))?(?: ?[(\[][^)\]]{{1,8}}[)\]])?)"
    r"\"? ?[:=][ \t]*(?=[-+.\d])"
)
_LABELLED_VALUE = r"([^\s,;}]{0,40}(?:,\d++(?!Hz))?(?: [muμ]?V\b)?)"
_LEADS_OFF = re.compile(r"(?<![^\n\x1f])(?i:leads?[ _-]?off)[!. ]*$", re.M)
# A list of up to 16 values may be one sample of as many leads.
_LIST = re.compile(r"""(?:"?\[|")( *+[-+.\deE]++(?:[,; ] *+[-+.\deE]++){16,}+),? *(?:\]"?|")""")
_SHORT_LIST = re.compile(r"""(?:"?\[)( *+[-+.\deE]++(?:[,; ] *+[-+.\deE]++)*+),? *(?:\]"?)""")
_MOST_BESIDE_LIST = 200  # characters, which are repeated for each value


def mark_leads_off(text: str) -> str:
    end = text.find("\n", max(text.rfind("f"), text.rfind("F"), 0)) + 1 or len(text)
    marked, count = _LEADS_OFF.subn("!", text[:end])  # mostly no more than the header
    return marked + text[end:] if count else text


def comma_to_point(pattern: re.Pattern[str], text: str) -> str:
    """For one column with a decimal comma; `pattern` finds it among other lines too."""
    is_plain = text.isascii() and not text.encode().translate(None, b"0123456789,-\n")
    return text.replace(",", ".") if is_plain else pattern.sub(r"\1.\2", text)


def for_packets(lines: Sequence[str]) -> Rewrite | None:
    """Unfold a list of samples in a cell: each gets a line, with the packet's other cells."""
    if 2 * sum(len(_LIST.findall(line)) == 1 for line in lines) <= len(lines):
        return None

    def unfolded(line: str) -> str:
        found = _LIST.search(line) or _SHORT_LIST.search(line)
        if not found or len(line) - len(found[0]) > _MOST_BESIDE_LIST:
            return line
        before, after = line[: found.start()], line[found.end() :]
        values = found[1].replace(",", " ").replace(";", " ").split()
        return before + f"{after}\n{before}".join(values) + after

    return lambda text: "\n".join(map(unfolded, text.split("\n")))


def for_stamps(lines: Sequence[str]) -> Rewrite | None:
    """End a cell after each terminal's stamp."""
    if not mostly(_STAMPED, lines):
        return None
    ending = statistics.mode(found[2] for line in lines if (found := _STAMPED.match(line)))

    def rewrite(text: str) -> str:
        quick = _replaced_on_every_line(text, [ending]) if {*ending} & {*"]>"} else None
        return quick or _STAMP_END.sub(rf"\1{BREAK}", text)

    return rewrite


def for_labels(lines: Sequence[str]) -> tuple[tuple[str, ...], Rewrite | None]:
    """Rewrite "raw:445,bpm:70" as cells. Lines with other labels stay text, and are passed over."""
    counts = collections.Counter(
        tuple(_LABEL.findall(line) if ":" in line or "=" in line else ()) for line in lines
    )
    common = [labels for labels, count in counts.most_common() if 3 * count > max(counts.values())]

    def best_role(labels: tuple[str, ...]) -> Role:
        return min((role_of(*split_unit(label)) for label in labels), default=Role.UNKNOWN)

    labels = min(common, key=best_role, default=())
    if not labels or counts[labels] < 3:
        return (), None
    check_channel_count(len(labels))
    fields = [rf"(?<!\w){re.escape(label)}\"? ?[:=][ \t]*+{_LABELLED_VALUE}" for label in labels]
    joined = r"[^\n:=]{0,16}?".join(f"(?>{field})" for field in fields)
    pattern = re.compile(r"[,; \t{>\"]{0,4}" + joined + "(.*)", re.I)
    matches = [found for line in lines if (found := pattern.search(line))]
    # Labels that open a longer list of numbers are no names of columns.
    unread = [len(re.findall(r"\d[\d.]*", found.groups()[-1])) for found in matches]
    if not matches or statistics.median(unread) > 4:
        return (), None
    cells = "".join(rf"{BREAK}\g<{i + 1}>" for i in range(len(labels)))
    joints = _joints(matches[-1])
    expected = f"0123456789.-\n{BREAK}{matches[-1].string[: matches[-1].start()]}".encode()

    def rewrite(text: str) -> str:
        quick = _replaced_on_every_line(text, joints) if joints else None
        if quick and not quick.encode(errors="replace").translate(None, expected):
            return quick
        return pattern.sub(cells, text)

    return labels, rewrite


def _joints(line: re.Match[str]) -> list[str]:
    """What stands before each value of a labelled line; nothing if more follows the last."""
    *values, (start, end) = map(line.span, range(1, len(line.groups()) + 1))
    edges = [line.start(), *(end for _, end in values)]
    joints = [line.string[edge : value[0]] for edge, value in zip(edges, values, strict=False)]
    return joints if start == end else []


def _replaced_on_every_line(text: str, joints: Sequence[str]) -> str | None:
    """`text` with a cell's end for each joint; None unless each occurs as often as a line ends."""
    lines = count_lines(text)
    for joint in joints:
        size, text = len(text), text.replace(joint, BREAK)
        if not lines or len(joint) < 2 or size - len(text) != lines * (len(joint) - 1):
            return None
    return text if text.endswith("\n") else None
