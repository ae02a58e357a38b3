"""Reading tables, in their many formats and spellings."""
