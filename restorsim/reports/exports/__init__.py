"""A result as a workbook and as GeoJSON."""
