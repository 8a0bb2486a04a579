"""The study folder: its layout, atomic writes, provenance and the HDF5 store."""
