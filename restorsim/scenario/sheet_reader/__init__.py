"""The cells of a CSV file, a workbook or a DataFrame, as text. Profiles and tables are both read from these."""
