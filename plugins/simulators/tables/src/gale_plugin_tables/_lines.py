"""The marks and words by which a line, or a cell, is known to be no data."""

import re

ERROR = r"#(?:N/[ABD]|NV\b|I/T|VALORE|ПУСТО|[¡¿]?[^\Wa-z][^\sa-z#,;|]{1,14}[!?])"
"""A spreadsheet's, in any language: #REF!, #DIV/0!, #NAME?, #N/A, #BEZUG!, #NV."""
NOT_FINITE = r"[-+]?(?i:\d\.\#[a-z]+\d*|nan[qs]?(?:\(\w*\))?|inf(?:inity)?)"
"""As C, Fortran and the Windows runtime print it."""

# Two stars start a comment of Abaqus, but before a number they are a field that has overflowed.
_BANNER = r"\*{3,}+(?=[^*\n]*?[A-Za-z]{4}[^*\n]*+\*++\s*+$)"
COMMENT_MARK = re.compile(
    rf"\s*+(?!{ERROR})([#!%$@]|//|{_BANNER}"
    rf"|\*\*(?![^*\n]++\*\*\"?[,;|\t])(?=\s*+(?!{NOT_FINITE}\b)(?:[^\W\d]|[-=]{{2}}|\d+[a-z]{{2}})))"
)
RULE = re.compile(r"[-=_+|,;:\s]*+|```\w*+\s*+")
SUMMARY = re.compile(
    r"(?i)(?:(?:sub|grand )?totals?|summe|sum|gesamt|mean|mittelwert|average|avg"
    r"|m(?:ax|in)(?:imum)?|rms|std(?:ev)?|median)\b"
)
"""How a line that sums up a table starts."""
TITLE = re.compile(
    r"(?i)(?:step|increment|iterations?|time|elapsed|cpu|wall.?(?:time|clock)|done|finished"
    r"|samples|points|rows|records|count|checksum|duration|end of|normal termination)\b"
)
"""How a line about the run starts."""
REMARK = re.compile(r"\W*+(warning|note|info)\b", re.I)
MESSAGE = re.compile(r"\b(?:[a-zA-Z]{3,}ing|[a-zA-Z]{4,}ed|written|done)\b|[.!:]\s*$")
UNITS = re.compile(r"(?i)^\s*+(?:units?|einheit(?:en)?)\b\s*+[:=]?\s*+")
"""What may stand at the start of a row of units."""
NO_READING = re.compile(
    r"(?i)[-+−]?(?:o\.?l\.?|ovld|ovl|ovf|over ?(?:load|flow|range)?|under ?(?:flow|range)|∞)"
    r"|-{3,}|\+{3,}|#N/A|#NV"
)
"""What a meter shows for an overload, or a spreadsheet for a value that is not available."""
ABSENT = "null|none|nil|missing|undefined"
"""The words that programs write in place of a value."""
GAP = re.compile(rf"{NO_READING.pattern}|[-−–—?]*|nan|n\.?/?a\.?|{ABSENT}")
"""A cell without a value."""
FAILED = re.compile(rf"(?is)(?:fail(?:ed|ure)?|error)\b.*|{NOT_FINITE}|\*+")
WITHDRAW = re.compile(r"(?i)withdrawn?")
