"""OBJ, PLY, STL and glTF."""
