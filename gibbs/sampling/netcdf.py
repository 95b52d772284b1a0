"""Groups of labelled arrays in ArviZ's layout, as a DataTree or a netCDF file."""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from gibbs import __version__
from gibbs.atomic import ErrorsAtClose, atomic_path
from gibbs.errors import InputError
from gibbs.sampling.draws import fits_in_memory, slabs

if TYPE_CHECKING:
    import xarray

# Each variable as (dimensions, values). A coordinate bears its dimension's name.
Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]
_CHECKED_AT_ONCE = 2**20  # numbers


def attributes(format_version: int, record: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "inference_library": "graph-gibbs",
        "inference_library_version": __version__,
        "format_version": format_version,
        "record": json.dumps(record),
    }


def datatree(groups: Mapping[str, Variables], attrs: Mapping[str, Any]) -> "xarray.DataTree":
    import xarray

    tree = {name: xarray.Dataset(group) for name, group in groups.items()}
    return xarray.DataTree.from_dict({"/": xarray.Dataset(attrs=attrs), **tree})


def write(
    groups: Mapping[str, Variables], attrs: Mapping[str, Any], path: str | os.PathLike[str]
) -> None:
    import h5netcdf
    import h5py

    with (
        atomic_path(path) as partial,
        ErrorsAtClose(partial) as handle,
        h5netcdf.File(handle, "w") as file,
    ):
        checksums = {
            f"{group_name}/{name}": _checksum(values)
            for group_name, variables in groups.items()
            for name, (_, values) in variables.items()
        }
        file.attrs.update({**attrs, "checksums": json.dumps(checksums)})
        for group_name, variables in groups.items():
            group = file.create_group(group_name)
            group.dimensions = {
                axis: size
                for axes, values in variables.values()
                for axis, size in zip(axes, values.shape, strict=True)
            }
            for name, (axes, values) in variables.items():
                dtype = h5py.string_dtype() if values.dtype == object else values.dtype
                variable = group.create_variable(name, axes, dtype)
                if axes[:2] == ("chain", "draw") and values.size:
                    for part, slab in slabs(values, axis=1):
                        if not handle.error:
                            variable[:, part] = slab
                elif values.size:
                    variable[...] = values


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Any]:
    import h5py

    try:
        try:
            file = h5py.File(path, "r")
        except OSError:
            # Many cluster file systems cannot lock. Files are replaced whole, so none is needed.
            file = h5py.File(path, "r", locking=False)
        with file:
            _verify(file)
            yield file
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}.", "Check the path.") from error
    except (PermissionError, IsADirectoryError) as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(
            f"Cannot read {path}: {cause}.", "Give a file that you may read."
        ) from error
    except (OSError, KeyError, UnicodeDecodeError, json.JSONDecodeError) as error:
        raise InputError(
            f"{path} is damaged, or is not a saved fit.",
            "Give a whole file from save(), or the posterior.nc that gibbs smooth wrote.",
        ) from error


def _checksum(values: Any) -> int:
    """The CRC-32 of an array or a dataset, which is read a part at a time.

    netCDF's own checksums need chunked storage, which could not be mapped into memory.
    """
    if values.dtype == object:
        texts = values if isinstance(values, np.ndarray) else values.asstr()[...]
        return zlib.crc32("\0".join(map(str, texts.flat)).encode())
    if values.ndim < 3 or not values.size:
        return zlib.crc32(np.asarray(values[...]).tobytes())
    checksum, (chains, draws) = 0, values.shape[:2]
    step = max(1, _CHECKED_AT_ONCE * chains * draws // values.size)
    for chain in range(chains):
        for start in range(0, draws, step):
            checksum = zlib.crc32(values[chain, start : start + step].tobytes(), checksum)
    return checksum


def _verify(file: Any) -> None:
    """Files of earlier releases have no checksums."""
    for name, checksum in json.loads(file.attrs.get("checksums", "{}")).items():
        if _checksum(file[name]) != checksum:
            raise InputError(
                f"{file.filename} is damaged: its {name} is not as it was saved.",
                "Get the file again, or fit again.",
            )


def read_record(file: Any, latest: int) -> dict[str, Any]:
    version = int(np.ravel(file.attrs["format_version"])[0])
    if version > latest:
        raise InputError(
            f"{file.filename} has format version {version}, and this graph-gibbs reads up to "
            f"{latest}.",
            "Upgrade graph-gibbs.",
        )
    return json.loads(file.attrs["record"])


def read_or_map(dataset: Any) -> np.ndarray:
    offset = dataset.id.get_offset()
    if fits_in_memory(dataset.nbytes) or offset is None:
        return dataset[...]
    return np.memmap(dataset.file.filename, dataset.dtype, "r", offset, dataset.shape)
