"""Drive the readers and writers of FITS, VOTable, Parquet and HDF5 as the command does."""

import warnings
from importlib.util import find_spec

import numpy as np
from astropy.table import Column, Table, vstack

from galpy_triaxfudge._catalogue.formats.chunks import Chunk, Reader
from galpy_triaxfudge._catalogue.formats.fits import FitsReader, FitsWriter
from galpy_triaxfudge._catalogue.formats.parquet import ParquetReader, ParquetWriter
from galpy_triaxfudge._catalogue.formats.votable import VOTableReader, VOTableWriter

FORMATS = {
    "fits": (FitsReader, FitsWriter),
    "vot": (VOTableReader, VOTableWriter),
    "parquet": (ParquetReader, ParquetWriter),
}
if find_spec("h5py"):
    from galpy_triaxfudge._catalogue.formats.hdf5 import HDF5Reader, HDF5Writer

    FORMATS["hdf5"] = HDF5Reader, HDF5Writer


class Held(Reader):
    """A table in memory, two rows to a chunk."""

    def chunks(self):
        return (Chunk(self.path[at : at + 2]) for at in range(0, max(len(self.path), 1), 2))


def only(tables):
    (label,) = tables
    return label


def opened(path, table=None, choose=only):
    return FORMATS[path.suffixes[0][1:]][0](path, table, choose)


def read(path, table=None):
    return vstack([chunk.table for chunk in opened(path, table).chunks()])


def inspected(source, kind, replaces_source=False):
    source = Held(source, None) if isinstance(source, Table) else opened(source)
    writer = FORMATS[kind][1](source, replaces_source)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* kept as UTF-8")
        for chunk in source.chunks():
            writer.inspect(chunk)
    return writer


def solved(chunk):
    table = chunk.table.copy(copy_data=False)
    table["J1"] = Column(np.full(len(table), 1 / 3), unit="kpc km / s")
    table.meta["TF_POT"] = "MWPotential2014"
    return Chunk(table, chunk.originals)


def finish(writer, path):
    writer.write(map(solved, writer.source.chunks()), path)
    return path


def written(source, path):
    return finish(inspected(source, path.suffixes[0][1:]), path)


def listed(column):
    """Return a column as lists, with None for each gap."""
    cells = np.ma.array(np.asarray(column), mask=np.ma.getmaskarray(column)).tolist()
    return [cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in cells]
