"""`portfolio`: a decision for each of many projects."""
