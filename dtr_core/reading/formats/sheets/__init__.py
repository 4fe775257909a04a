"""What Calamine does not tell of a sheet, from each kind of workbook."""
