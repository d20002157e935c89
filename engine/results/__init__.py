"""What every result is made of: sentences, tables and statuses."""
