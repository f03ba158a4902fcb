"""Writes the files and pictures of an answer."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

import gale
from gale import kit


def check_picture(path: Path | None) -> None:
    """Refuse a file name that is no picture's, before any work is done."""
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise gale.GaleError(f"{path} is no picture's name. End it in .png, .svg or .pdf.")


def save_figure(figure: Any, path: Path) -> None:
    """Save a Matplotlib figure. Characters that the font lacks are not worth a warning."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=path.suffix[1:])
    save(path, picture.getvalue())


def save(path: Path, content: bytes | str) -> None:
    """Write an answer's file. If that fails, an earlier one stays whole."""
    try:
        kit.write_atomically(path, content)
    except OSError as error:
        raise gale.GaleError(f"Cannot write {path}: {error.strerror}. Check the path.") from None
