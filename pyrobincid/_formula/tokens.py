"""The words of an expression, and what to say of one that is not allowed."""

import re

PLAIN_NAME = r"(?:[^\W\d_]|\.(?!\d))[\w.]*"
TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    |(?P<name>{PLAIN_NAME}(?::::?{PLAIN_NAME})?)
    |`(?P<backquoted>[^`\\]+)`
    |(?P<text>"(?:[^"\\]|\\["'\\])*"|'(?:[^'\\]|\\["'\\])*')
    |(?P<operator>%[^%\s]*%|<<?-|->|\*\*|&&|\|\||\|>|[=!<>]=|\S)""",
    re.VERBOSE,
)
HINTS = {"=": " Write == to compare.", "&&": " Write &.", "||": " Write |.", "`": " It is not closed."}
HINTS |= dict.fromkeys("\"'", " It is not closed, or holds an escape other than \\\" \\' or \\\\.")
HINTS["<-"] = " To compare with a negative number, put a space after <."
