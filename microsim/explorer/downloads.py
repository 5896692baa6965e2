"""Downloading the model file of a *draft*, which is a model with the changes made on the page."""

from io import BytesIO
from typing import NamedTuple
from weakref import WeakValueDictionary
from zipfile import ZIP_DEFLATED, ZipFile

from microsim.explorer.draft import Draft
from microsim.loading.files import MODEL_FILE, to_files
from microsim.model import Model
from microsim.model.limits import MAX_MODEL_FILE_BYTES

ROUTE = "/download/{token}"

# The drafts that pages link to, by token. Each drops out when no page holds it any longer.
offered: WeakValueDictionary[str, Draft] = WeakValueDictionary()


class Download(NamedTuple):
    """A file for the browser to save."""

    name: str
    contents: bytes


def offer(draft: Draft) -> str:
    """Return an address that serves the draft's model for as long as a page holds the draft."""
    offered[draft.token] = draft
    return ROUTE.format(token=draft.token)


def packed(model: Model) -> Download:
    """Pack a model as one file with its tables inside, or as a zip if that is too large to load."""
    one_file = to_files(model, inline=True)[MODEL_FILE].encode()
    if len(one_file) <= MAX_MODEL_FILE_BYTES:
        return Download(MODEL_FILE, one_file)
    zipped = BytesIO()
    with ZipFile(zipped, "w", ZIP_DEFLATED) as archive:
        for name, text in to_files(model).items():
            archive.writestr(name, text)
    return Download("model.zip", zipped.getvalue())
