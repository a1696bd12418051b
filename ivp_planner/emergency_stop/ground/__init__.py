"""The ground as plain shapes. Plans are checked against these, and not against the cells."""
