"""One offline page that shows a plant in 3D: its data, its template and its scripts."""
