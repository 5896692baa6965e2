"""The type of a model that has been turned into plain data.

Plain data is what a model file holds once it is parsed: dictionaries, lists, text and numbers,
under the keys of docs/model-file.md. A table is `{"data": {column: cells}}`, and Python code is
`{"python": name}`. Reports read this form, because a saved run may be unable to rebuild its model.
"""

from typing import Any

PlainData = dict[str, Any]  # A whole model, or one section of it.
