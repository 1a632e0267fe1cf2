"""Formats that a library decodes: HDF5, MATLAB, VTK and meshes."""
