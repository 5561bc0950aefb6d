"""Layouts and corner errors on module photos: python benchmarks/grids.py FOLDER"""

import sys
from pathlib import Path

from elscope.errors import ImageError
from elscope.imaging.grid.locate import locate_cells
from elscope.imaging.read import read_image

from module_photos import corner_error, given_corners, layouts, variants

folder = Path(sys.argv[1])
right = tried = 0
for name, layout in layouts(folder).items():
    if sys.argv[2:] and not name.startswith(tuple(sys.argv[2:])):
        continue
    image = read_image(folder / name)
    for change, changed, wanted in variants(image, layout):
        try:
            found = locate_cells(changed).layout
        except ImageError:
            found = "refused"
        tried += 1
        right += found == wanted
        if found != wanted:
            print(f"{name}, {change}: {found}, not {wanted}")
    if (folder / name).with_suffix(".points.csv").exists():
        error = corner_error(locate_cells(image, layout=None).corners, given_corners(folder / name, *layout))
        print(f"{name}: corners within {error:.2%} of the pitch")
print(f"{right} of {tried} layouts right")
