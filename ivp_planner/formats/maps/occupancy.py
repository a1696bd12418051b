"""Occupancy maps in map_server's format: a YAML file and an image."""

import io
import warnings
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from PIL import Image, UnidentifiedImageError
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from ivp_planner.errors import InputError
from ivp_planner.formats.text.documents import read_yaml, refuse_misspelt
from ivp_planner.formats.text.files import read_bytes
from ivp_planner.model.maps.grid import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.model.validation import Number, Record, validated

_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")


class _Description(Record):
    model_config = ConfigDict(extra="ignore")

    image: str = Field(min_length=1)
    resolution: Number = Field(ge=0.001, le=10)
    origin: tuple[Number, Number, Number]
    negate: bool = False
    occupied_thresh: Number = Field(ge=0, le=1)
    free_thresh: Number = Field(ge=0, le=1)
    mode: Annotated[
        Literal["trinary", "scale", "raw"], BeforeValidator(lambda word: str(word).strip().lower())
    ] = "trinary"

    @model_validator(mode="after")
    def _ordered(self) -> "_Description":
        if self.free_thresh > self.occupied_thresh:
            raise ValueError("free_thresh is above occupied_thresh")
        return self


def read_map(path: Path) -> OccupancyGrid:
    refuse_misspelt(keys := read_yaml(path), _Description.model_fields, path)
    description = validated(_Description, keys, path)
    sums, white, opaque = _pixels(_image_path(path.parent, description.image))
    cells = _occupancy_by_shade(description, np.arange(white + 1) / white)[sums]
    if opaque is not None and description.mode != "raw":
        cells[~opaque] = UNKNOWN
    origin = Pose(*description.origin).checked(f"{path}: origin")
    return OccupancyGrid(np.ascontiguousarray(cells[::-1]), description.resolution, origin)


def _image_path(folder: Path, name: str) -> Path:
    """Maps copied from Windows have backslashes, and names in whatever case."""
    path = folder / name.strip().replace("\\", "/")
    try:
        if not path.exists():
            alike = [
                each for each in path.parent.iterdir() if each.name.lower() == path.name.lower()
            ]
            return alike[0] if len(alike) == 1 else path
    except OSError:
        pass  # reading it will name the cause
    return path


def _pixels(path: Path) -> tuple[np.ndarray, int, np.ndarray | None]:
    """Return each pixel's sum over colours, that sum for white, and which pixels are opaque."""
    data = read_bytes(path, 4 * MAX_CELLS)
    too_large = InputError(f"{path}: more than the limit of {MAX_CELLS} pixels")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image: Image.Image = Image.open(io.BytesIO(data), formats=_FORMATS)
        if image.width * image.height > MAX_CELLS:
            raise too_large
        if image.mode.startswith("I"):
            return np.asarray(image).clip(0, 65535).astype(np.uint16), 65535, None
        if image.mode == "L" and "transparency" not in image.info:
            return np.asarray(image), 255, None
        colours = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except InputError:
        raise
    except UnidentifiedImageError:
        raise InputError(f"{path}: not a PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: damaged image: {error}") from None
    return colours[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, colours[..., 3] == 255


def _occupancy_by_shade(description: _Description, shade: np.ndarray) -> np.ndarray:
    if description.mode == "raw":
        percent = np.round(255 * shade)
        return np.where(percent <= OCCUPIED, percent, UNKNOWN).astype(np.int8)
    darkness = shade if description.negate else 1 - shade
    free, occupied = description.free_thresh, description.occupied_thresh
    scaled = np.round(OCCUPIED * (darkness - free) / max(occupied - free, 1e-9))
    between = scaled if description.mode == "scale" else UNKNOWN
    values = np.where(darkness > occupied, OCCUPIED, np.where(darkness < free, FREE, between))
    return values.astype(np.int8)


def is_map_file(path: Path) -> bool:
    """Say whether a file is named as map_server's are."""
    return path.suffix.lower() in (".yaml", ".yml")
