"""Reading tables: CSV files and workbooks, and the cells that other formats share with them."""
