"""Prints the characters of Python's own Unicode, which is older than both Node's and that of `tokenizers`."""

import json
import unicodedata

print(json.dumps([chr(point) for point in range(0x34000) if unicodedata.category(chr(point)) not in ("Cn", "Cs")]))
